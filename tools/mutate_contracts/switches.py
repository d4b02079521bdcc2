"""Finds the checks in Solidity source, and puts each behind a switch.

The switch is the block's gas limit, which any function can read for two gas and a test can set.
A check is a clause of a `require`, a clause of an `if` without `else`, a call of a function named
`check...` or `verify`, or a use of a modifier.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

NONE_REMOVED = 60_000_000  # with this plus n, check n is removed
TRACING = NONE_REMOVED - 1
# What anvil's console shows while tracing, plus the check's number.
ACTED, PASSED = 7_100_000, 7_200_000

_SWITCH_FILE = "contracts/Switch.sol"
_REPORT = """
function report_(mark_) { if eq(gaslimit(), %(tracing)d) {
    let low_ := mload(0) let high_ := mload(32)
    mstore(0, 0xf82c50f1) mstore(32, mark_)
    pop(staticcall(gas(), 0x636f6e736f6c652e6c6f67, 28, 36, 0, 0))
    mstore(0, low_) mstore(32, high_)
} }"""
# An address is dear only at its first use, which limits a hot loop to one report a transaction.
_REMOVED = """
function removed_(id_) -> off_ {
    off_ := eq(gaslimit(), add(%(none)d, id_))
    if eq(gaslimit(), %(tracing)d) {
        let before_ := gas()
        if extcodesize(add(shl(128, 1), id_)) { invalid() }
        if gt(sub(before_, gas()), 2000) { report_(add(%(acted)d, id_)) }
    }
}
function always_(met_, id_) -> go_ { go_ := met_ if iszero(go_) { go_ := removed_(id_) } }
function never_(met_, id_) -> go_ { if met_ { go_ := iszero(removed_(id_)) } }"""
_YUL = (_REPORT + _REMOVED) % {"tracing": TRACING, "none": NONE_REMOVED, "acted": ACTED}
_SWITCH = f"""// SPDX-License-Identifier: MIT
pragma solidity ^0.8.28;
function removed(uint256 id) view returns (bool off) {{
    assembly ("memory-safe") {{ {_YUL} off := removed_(id) }}
}}
function report(uint256 mark) view {{ assembly ("memory-safe") {{ {_YUL} report_(mark) }} }}
"""

_COMMENT_OR_STRING = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"\n]*"', re.DOTALL)
_CALL = re.compile(r"(?<=[;{})])\s+((?:\w+\.)?_?(?:check\w*|verify)\()")


class Check(NamedTuple):
    place: str
    text: str

    @property
    def key(self) -> str:
        """Outlives a change of line number."""
        return f"{self.place.partition(':')[0]} {self.text}"


def instrument(sources: Mapping[str, str]) -> tuple[dict[str, str], dict[int, Check]]:
    """The sources with their switches, and the checks by number."""
    checks: dict[int, Check] = {}
    switched = {path: _Source(path, text, checks).switched() for path, text in sources.items()}
    return switched | {_SWITCH_FILE: _SWITCH}, checks


def without_pure(text: str) -> str:
    return re.sub(r"\bpure\b", "view", text)


class _Source:
    def __init__(self, path: str, text: str, checks: dict[int, Check]) -> None:
        self._path, self._text, self._checks = path, text, checks
        self._code = _COMMENT_OR_STRING.sub(lambda found: " " * len(found[0]), text)
        self._insertions: list[tuple[int, str]] = []

    def switched(self) -> str:
        self._modifiers()
        self._requires()
        self._conditions()
        self._calls()
        self._assembly()
        text = self._text
        for position, inserted in sorted(self._insertions, key=lambda each: each[0])[::-1]:
            text = text[:position] + inserted + text[position:]
        return without_pure(text) + f'\nimport {{removed, report}} from "{_SWITCH_FILE}";\n'

    def _modifiers(self) -> None:
        """A modifier's own `require` is removed at one of its uses at a time."""
        for found in re.finditer(r"\bmodifier (\w+)\(\)\s*\{\s*(require)\(", self._code):
            condition = next(self._split(found.end(), self._closing(found.end() - 1), ","))
            self._insertions.append((found.end(1) + 1, "uint256 use_"))
            self._wrap(condition, "(", ") || removed(use_)")
            self._code = self._code[: found.start(2)] + "ignored" + self._code[found.end(2) :]
            for use in re.finditer(rf"\b{found[1]}\b(?!\()", self._code):
                self._insertions.append((use.end(), f"({self._number(use.span(), 'modifier')})"))

    def _requires(self) -> None:
        for found in re.finditer(r"\brequire\(", self._code):
            condition = next(self._split(found.end(), self._closing(found.end() - 1), ","))
            for clause in self._clauses(condition, "&&"):
                self._wrap(clause, "((", f") || removed({self._number(clause, 'require')}))")

    def _conditions(self) -> None:
        for found in re.finditer(r"(?<!else )\bif \(", self._code):
            end = self._closing(found.end() - 1)
            body = self._code[end + 1 :].lstrip()
            start = len(self._code) - len(body)
            last = self._closing(start) if body[0] == "{" else self._code.index(";", start)
            if self._code[last + 1 :].lstrip().startswith("else"):
                continue
            if re.match(r"\{?\s*(return|continue|break|revert)\b", body):
                for clause in self._clauses((found.end(), end), "||"):
                    self._wrap(clause, "((", f") && !removed({self._number(clause, 'skip if')}))")
            else:
                for clause in self._clauses((found.end(), end), "&&"):
                    self._wrap(clause, "((", f") || removed({self._number(clause, 'only if')}))")

    def _calls(self) -> None:
        """A call that was entered and not left has refused."""
        for found in _CALL.finditer(self._code):
            call = found.start(1), self._closing(found.end() - 1) + 2
            number = self._number(call, "call")
            enter = f"if (block.gaslimit != {NONE_REMOVED + number}) {{ report({ACTED + number}); "
            self._wrap(call, enter, f" report({PASSED + number}); }}")

    def _assembly(self) -> None:
        for block in re.finditer(r"\bassembly\b[^{]*\{", self._code):
            pattern = re.compile(r"\bif ([^{]+) \{(?:[^{}]*\b(leave|break|continue|revert)\b)?")
            span = block.end(), self._closing(block.end() - 1)
            if "returndatacopy" in self._code[slice(*span)]:
                continue  # it passes on another's answer, which a report would wipe out
            conditions = [*pattern.finditer(self._code, *span)]
            if conditions:
                self._insertions.append((block.end(), _YUL))
            for found in conditions:
                kind, switch = ("skip if", "never_(") if found[2] else ("only if", "always_(")
                self._wrap(found.span(1), switch, f", {self._number(found.span(1), kind)})")

    def _number(self, span: tuple[int, int], kind: str) -> int:
        line = self._text.count("\n", 0, span[0]) + 1
        text = " ".join(self._text[span[0] : span[1]].split())
        self._checks[len(self._checks) + 1] = Check(f"{self._path}:{line}", f"{kind} {text}")
        return len(self._checks)

    def _wrap(self, span: tuple[int, int], before: str, after: str) -> None:
        self._insertions += [(span[0], before), (span[1], after)]

    def _clauses(self, span: tuple[int, int], operator: str) -> list[tuple[int, int]]:
        looser = ["?", "||"] if operator == "&&" else ["?"]
        if any(len([*self._split(*span, each)]) > 1 for each in looser):
            return [span]
        return [*self._split(*span, operator)]

    def _split(self, start: int, end: int, separator: str) -> Iterator[tuple[int, int]]:
        position = start
        while position < end:
            if self._code[position] in "([{":
                position = self._closing(position)
            elif self._code.startswith(separator, position):
                yield start, position
                start = position + len(separator)
            position += 1
        yield start, end

    def _closing(self, opening: int) -> int:
        depth = 0
        for position in range(opening, len(self._code)):
            depth += (self._code[position] in "([{") - (self._code[position] in ")]}")
            if depth == 0:
                return position
        raise ValueError(f"{self._path} has an unclosed bracket.")
