"""Reads a model from an AMPL .nl file, text or binary."""

import codecs
import os

import numpy as np

from nlsolve.ampl.body import read_body
from nlsolve.ampl.header import LONGEST_HEADER, Header, parse_header
from nlsolve.ampl.names import Opener, from_disk, read_names
from nlsolve.ampl.sets import special_sets
from nlsolve.autodiff.evaluator import Evaluator
from nlsolve.errors import InputError
from nlsolve.kernels.arrays import Bytes, Ints
from nlsolve.kernels.expressions.graph import ZERO, Graph
from nlsolve.kernels.nl.segments import Body
from nlsolve.model.problem import NO_COMPLEMENTARITY, Complementarity, Functions, Nlp
from nlsolve.support.text import UTF16_MARKS, decode

MAX_FILE_SIZE = 1 << 30  # keeps every index within 32 bits


def read_nl(path: str, objno: int = 1, opener: Opener = from_disk) -> tuple[Nlp, Header]:
    """The model with objective number `objno`, counted from 1, or with none for 0."""
    data = load_file(path, opener)
    header = parse_header(path, data[:LONGEST_HEADER].tobytes(), len(data))
    if not 0 <= objno <= max(header.objectives, 1):
        raise InputError(
            f"{path}: objno is {objno}, but the model has {header.objectives} objective(s)"
        )
    objective = objno - 1 if objno and header.objectives else None

    notes: list[str] = []
    stub = path.removesuffix(".nl")
    variable_names, _ = read_names(f"{stub}.col", header.variables, 0, notes, opener)
    row_names, others = read_names(
        f"{stub}.row", header.rows, header.logical_rows + header.objectives, notes, opener
    )
    if header.logical_rows:
        name = others[0] if others else "_slogcon[1]"
        raise InputError(f"{path}, line 2: logical constraints, such as {name}, are not supported")
    body, suffixes = read_body(path, data, header)
    if header.encoding == "g" and data[-1] > ord(" "):
        notes.append("the .nl file has no final newline: check that its last number is whole")
    text = data if header.functions else data[:0].copy()  # has the calls' names and strings
    del data  # its memory serves the evaluator

    problem = Nlp(
        _functions(path, header, body, objective, text),
        body.x_lower,
        body.x_upper,
        body.c_lower,
        body.c_upper,
        np.where(np.isnan(body.x_start), 0.0, body.x_start),
        lacks_start=np.isnan(body.x_start),
        dual_start=body.dual_start if body.seen[ord("d")] else None,
        maximize=objective is not None and bool(body.senses[objective]),
        integers=np.concatenate([np.arange(part.start, part.stop) for part in header.integers]),
        sets=special_sets(suffixes.variables),
        complementarity=_complementarity(body.pairs),
        variable_names=variable_names,
        row_names=row_names,
        objective_name=others[objective] if others and objective is not None else "the objective",
        variable_suffixes=suffixes.variables,
        row_suffixes=suffixes.rows,
        objective_suffixes={
            name: float(values[objective])
            for name, values in suffixes.objectives.items()
            if objective is not None
        },
        notes=notes,
    )
    _check_jacobian(path, problem, body)
    return problem, header


def load_file(path: str, opener: Opener = from_disk) -> Bytes:
    """The file's bytes, without a byte-order mark and with UTF-16 undone."""
    try:
        with opener(path) as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(0)
            if size > MAX_FILE_SIZE:
                raise InputError(f"{path}: the file is larger than the limit of 1 GiB")
            data = np.empty(size, np.uint8)
            data = data[: file.readinto(data.data)]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    start = data[:3].tobytes()
    if start.startswith(UTF16_MARKS):
        data = np.frombuffer(bytearray(decode(data.tobytes()), "utf-8"), np.uint8)
    elif start == codecs.BOM_UTF8:
        data = data[3:]
    if not len(data):
        raise InputError(f"{path}: the file is empty")
    return data


def _functions(
    path: str, header: Header, body: Body, objective: int | None, text: Bytes
) -> Functions:
    m = header.rows
    roots, first, count = np.empty(m + 1, np.int32), *np.empty((2, m + 1), np.int64)
    for out, source, absent in (
        (roots, body.roots, ZERO),
        (first, body.first_term, 0),
        (count, body.term_count, 0),
    ):
        out[:m], out[m] = source[:m], absent if objective is None else source[m + objective]
    graph = Graph(
        header.variables,
        body.nodes,
        body.constants,
        roots,
        first,
        count,
        body.variables,
        body.coefficients,
    )
    try:
        if header.functions:
            from nlsolve.ampl.calls import with_calls

            return with_calls(graph, body.imports, text)
        return Evaluator(graph)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_jacobian(path: str, problem: Nlp, body: Body) -> None:
    """A row's J segment must list every variable of its expression."""
    starts, columns, _ = problem.functions.jacobian_pattern
    declared = body.term_count[: problem.m]
    if len(columns) > declared.sum():
        row = int(np.argmax(np.diff(starts) > declared))
        listed = body.variables[body.first_term[row] :][: declared[row]]
        variable = int(np.setdiff1d(columns[starts[row] : starts[row + 1]], listed)[0])
        raise InputError(
            f"{path}, segment J{row}: {problem.row_name(row)} depends on "
            f"{problem.variable_name(variable)} (v{variable}), which the segment does not list"
        )


def _complementarity(codes: Ints) -> Complementarity:
    (rows,) = codes.nonzero()
    if not len(rows):
        return NO_COMPLEMENTARITY
    return Complementarity(rows, codes[rows] // 4 - 1, codes[rows] & 1 > 0, codes[rows] & 2 > 0)
