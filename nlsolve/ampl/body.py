"""Reads the segments of an .nl file, and checks them against its header."""

import sys
from typing import NamedTuple

import numpy as np

from nlsolve.ampl.header import Header
from nlsolve.errors import InputError
from nlsolve.kernels.arrays import Bytes, Ints, Reals
from nlsolve.kernels.expressions.graph import CONSTANT_COUNT, NODE_COUNT
from nlsolve.kernels.nl import tokens
from nlsolve.kernels.nl.expressions import UNSET
from nlsolve.kernels.nl.segments import SUFFIX_FIELDS, Body, read_segments, read_suffix_values
from nlsolve.support.text import decode, harmless

MAX_SUFFIXES = 256
_BYTES = {"g": (0, 0), "b": (4, 4), "z": (4, 2), "h": (8, 2)}  # of an integer and an operator


class Suffixes(NamedTuple):
    variables: dict[str, Reals]
    rows: dict[str, Reals]
    objectives: dict[str, Reals]
    problem: dict[str, Reals]


def read_body(path: str, data: Bytes, header: Header) -> tuple[Body, Suffixes]:
    # Ordinary files fit at once, and room that stays unused is never touched.
    room = len(data) // 4 + 256
    most = min(4 * len(data) + (1 << 20), 1 << 28)
    while True:
        state, body = _state(header, len(data), room), _empty_body(header, room)
        read_segments(
            data, state, body, np.empty(room, np.int32), np.zeros(header.variables, np.int64)
        )
        if state[tokens.FAILURE] != tokens.NO_ROOM or room >= most:
            break
        room = min(8 * room, most)
    cause = None if state[tokens.FAILURE] else _mismatch(header, body)
    if state[tokens.FAILURE] or cause:
        from nlsolve.ampl.failures import body_error, place

        if cause:
            raise InputError(f"{path}, {place(data, state, len(data))}: {cause}")
        raise body_error(path, data, state)
    body = body._replace(
        nodes=body.nodes[: 3 * state[NODE_COUNT]], constants=body.constants[: state[CONSTANT_COUNT]]
    )
    return body, _suffixes(data, state, header, body)


def _state(header: Header, size: int, room: int) -> Ints:
    state = np.zeros(tokens.STATE_SIZE, np.int64)
    state[NODE_COUNT] = state[tokens.VARIABLES] = header.variables
    state[CONSTANT_COUNT], state[tokens.AT], state[tokens.ROOM] = 2, header.size, room
    state[tokens.SIZE], state[tokens.DEFINED] = size, header.defined_variables
    state[tokens.FUNCTIONS] = header.functions
    state[tokens.INTEGER_BYTES], state[tokens.OPCODE_BYTES] = _BYTES[header.encoding]
    state[tokens.BIG_ENDIAN] = (
        header.arithmetic == 2 if header.arithmetic else sys.byteorder == "big"
    )
    return state


def _empty_body(header: Header, room: int) -> Body:
    n, m, functions = header.variables, header.rows, header.rows + header.objectives
    terms = header.jacobian_entries + header.gradient_entries
    constants = np.empty(room)
    constants[:2] = 0.0, 1.0
    return Body(
        nodes=np.empty(3 * (n + room), np.int32),
        constants=constants,
        defined=np.full(header.defined_variables, UNSET, np.int32),
        roots=np.full(functions, UNSET, np.int32),
        senses=np.zeros(header.objectives, np.int64),
        first_term=np.full(functions, -1, np.int64),
        term_count=np.zeros(functions, np.int64),
        variables=np.empty(terms, np.int32),
        coefficients=np.empty(terms),
        x_lower=np.empty(n),
        x_upper=np.empty(n),
        c_lower=np.empty(m),
        c_upper=np.empty(m),
        pairs=np.zeros(m, np.int64),
        x_start=np.full(n, np.nan),
        dual_start=np.zeros(m),
        column_ends=np.empty(max(n - 1, 0), np.int64),
        suffixes=np.empty(SUFFIX_FIELDS * MAX_SUFFIXES, np.int64),
        imports=np.zeros(2 * header.functions, np.int64),
        seen=np.zeros(256, np.int64),
    )


def _mismatch(header: Header, body: Body) -> str | None:
    """How the segments that were read fall short of the header, if they do."""
    m, seen = header.rows, body.seen
    for found, declared, what in (
        (seen[ord("C")], m, "C segments (constraints)"),
        (seen[ord("O")], header.objectives, "O segments (objectives)"),
        (seen[ord("V")], header.defined_variables, "V segments (defined variables)"),
        (seen[ord("F")], header.functions, "F segments (imported functions)"),
        (seen[ord("r")] and m, m, "constraint bounds"),
        (seen[ord("b")] and header.variables, header.variables, "variable bounds"),
        (body.term_count[:m].sum(), header.jacobian_entries, "J entries"),
        (body.term_count[m:].sum(), header.gradient_entries, "G entries"),
    ):
        if found != declared:
            return f"the file ends with {found} of the {declared} {what} that its header declares"
    if seen[ord("k")] or seen[ord("K")]:
        counts = np.bincount(body.variables, minlength=header.variables)
        for first, count in zip(body.first_term[m:], body.term_count[m:], strict=True):
            counts[body.variables[first : first + count]] -= 1
        if (counts[:-1].cumsum() != body.column_ends).any():
            return "the column counts of the k segment do not match the J segments"
    return None


def _suffixes(data: Bytes, state: Ints, header: Header, body: Body) -> Suffixes:
    suffixes = Suffixes({}, {}, {}, {})
    sizes = (header.variables, header.rows, header.objectives, 1)
    for record in body.suffixes.reshape(-1, SUFFIX_FIELDS)[: body.seen[ord("S")]]:
        name, kind = harmless(decode(data[record[1] : record[2]].tobytes())), record[0] & 3
        read_suffix_values(
            data, state, record, suffixes[kind].setdefault(name, np.zeros(sizes[kind]))
        )
    return suffixes
