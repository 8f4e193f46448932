"""From a file on disk to whole lines of UTF-8, whatever its compression and encoding."""

from mrwald_io.streams.blocks import batched, head, starts_as_unicode, text_blocks
from mrwald_io.streams.sniffing import container

__all__ = ["batched", "container", "head", "starts_as_unicode", "text_blocks"]
