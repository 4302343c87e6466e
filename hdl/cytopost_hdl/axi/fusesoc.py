"""The exported core's description for FuseSoC, in its CAPI2 format."""

import json
from importlib.metadata import version

from cytopost_hdl.axi.register_map import ExportOptions


def to_core_file(options: ExportOptions, name: str, verilog_file: str) -> str:
    """For a file that lies beside the Verilog. Strings are quoted as JSON, which YAML reads too."""
    geometry = options.geometry
    description = (
        f"Cytopost's morphology array for AXI4-Stream video: {geometry.stages} stages, "
        f"{geometry.lanes} lanes, {options.pixel_bits}-bit pixels, lines of {geometry.max_width}"
    )
    return f"""\
CAPI=2:
name: "cytopost:morphology:{name}:{version("cytopost")}"
description: {json.dumps(description)}

filesets:
  rtl:
    files: [{json.dumps(verilog_file, ensure_ascii=False)}]
    file_type: verilogSource

targets:
  default:
    filesets: [rtl]
    toplevel: "{name}"
  lint:
    filesets: [rtl]
    toplevel: "{name}"
    flow: lint
    flow_options:
      tool: verilator
      verilator_options: ["-Wall"]
"""
