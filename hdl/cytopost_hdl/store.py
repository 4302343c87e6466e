"""The interface of a frame store, for those who write one of their own."""

from cytopost_hdl.core.store import BlockStore, signature

__all__ = ["BlockStore", "signature"]
