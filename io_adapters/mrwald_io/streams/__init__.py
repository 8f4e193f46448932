"""From a file on disk to whole lines of UTF-8, whatever its compression and encoding."""

from mrwald_io.streams.blocks import ahead, batched, head, starts_as_unicode, text_blocks
from mrwald_io.streams.containers import container

__all__ = ["ahead", "batched", "container", "head", "starts_as_unicode", "text_blocks"]
