"""DNG opcodes, packed as the specification lays them out."""

import struct

import numpy as np

from tests.support.camera import tag


def tag_of(stage, *opcodes):
    body = b"".join(struct.pack(">4I", number, 0x01030000, 0, len(data)) + data for number, data in opcodes)
    return tag(f"OpcodeList{stage}", "blob", struct.pack(">I", len(opcodes)) + body)


def doubles(*values):
    return np.concatenate([np.ravel(own) for own in values]).astype(">f8").tobytes()


def warp(planes, centre=(0.5, 0.5)):
    """Each plane has four radial and two tangential coefficients."""
    return 1, struct.pack(">I", len(planes)) + doubles(planes, centre)


def vignette(coefficients, centre=(0.5, 0.5)):
    return 3, doubles(coefficients, centre)


def gain_map(gains, size):
    head = struct.pack(">10I", 0, 0, *size, 0, 1, 1, 1, *gains.shape)
    return 9, head + doubles(1 / (np.array(gains.shape) - 1), (0, 0)) + struct.pack(">I", 1) + gains.astype(
        ">f4"
    ).tobytes()
