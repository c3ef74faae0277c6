"""Supplies `global GenesisHash`, the one part of AVM 10 that we use and the evaluator lacks.

A program is created from its signed bytes. Later calls run a copy in which the routine that reads
the field jumps to one that pushes the same value, at one more unit of opcode budget.
"""

READ_AND_RETURN = bytes.fromhex("321189")
BRANCH = b"\x42"
PUSH_32_BYTES = b"\x80\x20"
RETURN = b"\x89"


def with_genesis_hash(program: bytes, genesis_hash: bytes) -> bytes:
    """Every other instruction keeps its offset, so the evaluator's messages stay true."""
    if program.count(READ_AND_RETURN) != 1:
        return program
    before, after = program.split(READ_AND_RETURN)
    return before + BRANCH + len(after).to_bytes(2) + after + PUSH_32_BYTES + genesis_hash + RETURN
