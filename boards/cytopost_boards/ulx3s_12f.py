"""Radiona's ULX3S, with an ECP5 12F: the 25F's die, under an IDCODE of its own."""

from dataclasses import replace

from amaranth_boards.ulx3s import ULX3S_12F_Platform

from cytopost_boards import ulx3s_25f

BOARD = replace(ulx3s_25f.BOARD, name="ulx3s-12f", platform=ULX3S_12F_Platform)
