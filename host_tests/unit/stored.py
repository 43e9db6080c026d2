"""A stored file, made without the firmware's help."""

import zlib


def wrapped(version, body):
    """The format as docs/console.md gives it."""
    tag = b"picocharger %d" % version
    return b"%s %08x\n%s" % (tag, zlib.crc32(tag + body), body)
