"""Assembles the few BPF instructions that the flow cache needs (RFC 9669).

The syntax is that of the kernel's verifier log. A compiler would be the largest thing that set-up
installs, for the sake of one page of code.
"""

import re
import struct
from collections.abc import Mapping

_INSTRUCTION = struct.Struct("<BBhi")
_SIZES = {"u32": 0x00, "u16": 0x08, "u64": 0x18}
_ARITHMETIC = {"=": 0xB7, "+=": 0x07, "|=": 0x47, "&=": 0x57}
_JUMPS = {"==": 0x15, ">": 0x25, "!=": 0x55}
_FROM_REGISTER, _MAP_DESCRIPTOR = 0x08, 1
_MEMORY = r"\*\((u\d+) \*\)\(r(\d+) ([+-]) (\w+)\)"


def assemble(source: str, names: Mapping[str, int]) -> bytes:
    """``names`` has the numbers that the source names, a map's descriptor among them."""
    lines: list[str] = []
    labels = {}
    for line in filter(None, (line.partition(";")[0].strip() for line in source.splitlines())):
        if line.endswith(":"):
            labels[line[:-1]] = len(lines)
        else:
            lines += [line, ""] if " = map " in line else [line]  # That load is twice as wide.
    code = b""
    for number, line in enumerate(lines, 1):
        distances = {label: target - number for label, target in labels.items()}
        opcode, destination, origin, offset, value = _fields(line, {**names, **distances})
        code += _INSTRUCTION.pack(opcode, int(origin) << 4 | int(destination), offset, value)
    return code


def _fields(line: str, names: Mapping[str, int]) -> tuple[int, int | str, int | str, int, int]:
    """Opcode, destination register, source register, offset and immediate value."""

    def number(word: str, sign: str = "+") -> int:
        return int(f"{sign}1") * (names[word] if word in names else int(word, 0))

    def operand(opcode: int, left: str, right: str, offset: int) -> tuple[int, str, str, int, int]:
        if re.fullmatch(r"r\d+", right):
            return opcode | _FROM_REGISTER, left, right[1:], offset, 0
        return opcode, left, "0", offset, number(right)

    if found := re.fullmatch(rf"r(\d+) = {_MEMORY}", line):
        return 0x61 | _SIZES[found[2]], found[1], found[3], number(found[5], found[4]), 0
    if found := re.fullmatch(rf"(lock )?{_MEMORY} \+?= r(\d+)", line):
        opcode = (0xC3 if found[1] else 0x63) | _SIZES[found[2]]
        return opcode, found[3], found[6], number(found[5], found[4]), 0
    if found := re.fullmatch(r"r(\d+) = map (\w+)", line):
        return 0x18, found[1], _MAP_DESCRIPTOR, 0, number(found[2])
    if found := re.fullmatch(r"r(\d+) ([+|&]?=) (\S+)", line):
        return operand(_ARITHMETIC[found[2]], found[1], found[3], 0)
    if found := re.fullmatch(r"if r(\d+) (==|>|!=) (\S+) goto (\w+)", line):
        return operand(_JUMPS[found[2]], found[1], found[3], number(found[4]))
    if found := re.fullmatch(r"call (\w+)", line):
        return 0x85, 0, 0, 0, number(found[1])
    if line in ("exit", ""):
        return 0x95 if line else 0, 0, 0, 0, 0
    raise ValueError(f"{line!r} is no instruction that this assembler knows")
