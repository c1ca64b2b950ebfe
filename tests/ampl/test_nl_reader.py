"""Reading .nl files: every form of a sound one, and one clear line for each kind of damage."""

import codecs
import math
import os
import random
import re
import struct
from decimal import Decimal, localcontext
from pathlib import Path

import nl_writer as nl
import numpy as np
import pytest
from nl_writer import Complements, defined, op, write_model
from oracle import agrees_with_oracle, needs_oracle

from nlsolve.ampl.nl import read_nl
from nlsolve.errors import InputError
from nlsolve.model.bounds import without_huge_bounds
from nlsolve.options import Options

ENCODINGS = [("g", False), *((letter, big) for letter in "bzh" for big in (False, True))]
INF = math.inf


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mödel one.nl"


def write_sample(path, encoding="g", big_endian=False):
    """A model with every kind of segment, bound and node."""

    def rows(x):
        u = defined(nl.exp(x[0]), [(x[1], 2.5)])
        w = defined(u * x[2], [(u, -1)])
        return [
            (1, u * w, 2),
            (None, nl.total([x[0], 70000 * x[3], -3, w]), 1e30),
            (0.5, nl.piecewise([1, 2], [0.25], x[4]) + nl.minimum(x[0], x[1], 4), 0.5),
            (-1e19, op(61, op(65, x[0] > 0, "a", "b"), "a") * x[1] + op(74, *x[:3]), -5e20),
            (Complements(3), nl.if_then_else(x[0] < 1, x[1] ** 1.5, 1 / x[2]), None),
        ]

    return write_model(
        path, lambda x: [x[0] * nl.log(x[1]), x[4] ** 2], rows, [0.1, 2, 3, -4, 5],
        [(0, 1), (None, 7), (None, None), (-1, None), (2, 2)], maximize=True, duals={1: -2.5},
        suffixes=[(0, "zL", {2: 1.5}), (1, "scale", {0: 3}), (2, "scale", {1: 8}), (3, "p", [1])],
        integers=1, encoding=encoding, big_endian=big_endian,
    )  # fmt: skip


def contents(path):
    problem = without_huge_bounds(read_nl(str(path))[0], Options())
    functions, x = problem.functions, problem.x_start
    parts = [
        *functions.values(x), *functions.derivatives(x),
        functions.hessian(x, 1, np.ones(problem.m)),
        x, problem.x_lower, problem.x_upper, problem.c_lower, problem.c_upper,
        *problem.complementarity,
        *problem.variable_suffixes.values(), *problem.row_suffixes.values(),
    ]  # fmt: skip
    return np.hstack(parts).tolist()


def test_every_field(path):
    problem, header = read_nl(write_sample(path))
    assert (header.options, header.vbtol, header.objectives) == ((1, 1, 0), None, 2)
    assert problem.x_lower.tolist() == [0, -INF, -INF, -1, 2]
    assert problem.x_upper.tolist() == [1, 7, INF, INF, 2]
    assert problem.c_lower.tolist() == [1, -INF, 0.5, -1e19, 0]
    assert problem.c_upper.tolist() == [2, 1e30, 0.5, -5e20, INF]
    assert problem.x_start.tolist() == [0.1, 2, 3, -4, 5]
    assert problem.dual_start.tolist() == [0, -2.5, 0, 0, 0]
    assert (problem.maximize, len(problem.integers), list(problem.notes)) == (True, 1, [])
    assert [part.tolist() for part in problem.complementarity] == [[4], [3], [True], [False]]
    assert problem.variable_suffixes["zL"].tolist() == [0, 0, 1.5, 0, 0]
    assert problem.row_suffixes["scale"].tolist() == [3, 0, 0, 0, 0]
    u = math.exp(0.1) + 5
    expected = [2 * u * u, 0.1 - 280_003 + 2 * u, 9.85, 3, 2**1.5]
    assert problem.functions.values(problem.x_start)[1] == pytest.approx(expected, rel=1e-14)


def test_objno(path):
    write_sample(path)
    for objno, value, scale in ((0, 0, None), (1, 0.1 * math.log(2), 0), (2, 25, 8)):
        problem, _ = read_nl(str(path), objno)
        assert problem.functions.values(problem.x_start)[0] == value
        assert problem.objective_suffixes.get("scale") == scale
    with pytest.raises(InputError, match="objno is 3, but the model has 2"):
        read_nl(str(path), 3)


def test_model_with_nothing_in_it(path):
    for n in (0, 2):
        problem, _ = read_nl(write_model(path, bounds=[(0, 1)] * n))
        assert (problem.n, problem.m, problem.dual_start) == (n, 0, None)
        assert problem.functions.values(problem.x_start)[0] == 0
        assert problem.functions.hessian(problem.x_start, 1, np.zeros(0)).size == 0


@pytest.mark.parametrize(("encoding", "big_endian"), ENCODINGS[1:])
def test_binary_equals_text(path, encoding, big_endian):
    expected = contents(write_sample(path))
    assert contents(write_sample(path, encoding, big_endian)) == expected


@needs_oracle
@pytest.mark.parametrize(("encoding", "big_endian"), ENCODINGS[:4])
def test_oracle_reads_the_same_encodings(path, encoding, big_endian):
    def rows(x):
        return [(1, defined(x[0] ** 3, [(x[1], 2)]) * 0.5 * x[1], None)]

    form = {"encoding": encoding, "big_endian": big_endian}
    assert agrees_with_oracle(write_model(path, lambda x: 7e4 / x[0], rows, [2, 3], **form))


@pytest.mark.parametrize(
    "vary",
    [
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: (text + "\n \r\n\n").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: text.replace("\n", "\t# é\n").encode("cp1252"),
        lambda text: text.replace("1e+30", "Infinity").replace("-1e+19", "-inf").encode(),
        lambda text: text.replace("S4 1 zL\n2 1.5", "S0 1 zL\n2 9\nS4 1 zL\n2 +.15D1").encode(),
        lambda text: text.replace("k4\n5\n10\n14\n15", "K4\n5\n5\n4\n1").encode(),
    ],
)
def test_ordinary_variations(path, vary):
    expected, text = contents(write_sample(path)), path.read_text()
    assert vary(text) != text.encode()
    path.write_bytes(vary(text))
    assert contents(path) == expected


def test_missing_final_newline_gets_a_note(path):
    path.write_text(Path(write_sample(path)).read_text().rstrip())
    assert "no final newline" in read_nl(str(path))[0].notes[0]


def test_vbtol(path):
    path.write_text(Path(write_sample(path)).read_text().replace("g3 1 1 0", "g3 0 3 0 1e-5"))
    assert read_nl(str(path))[1][1:3] == ((0, 3, 0), 1e-5)


def test_decimals_are_correctly_rounded(path):
    generator = random.Random(0)
    texts = ["1e23", "9007199254740993", "2.4703282292062327e-324", "2.4703282292062328e-324"]
    texts += ["1.7976931348623158e308", "1e-400", "0e999", "0." + "0" * 400 + "1e401", "5.", ".5"]
    doubles = [struct.unpack("d", generator.randbytes(8))[0] for _ in range(3000)]
    doubles += [math.nextafter(2.0**k, side) for k in range(-1074, 1024, 7) for side in (0, INF)]
    with localcontext(prec=1200):
        for value in filter(math.isfinite, doubles):
            tie = (Decimal(value) + Decimal(math.nextafter(value, INF))) / 2
            texts += [repr(value), f"{tie:e}", f"{tie:.{generator.randrange(30)}e}"]
            texts.append(f"{generator.uniform(-10, 10):.{generator.randrange(20)}f}")
    text = Path(write_model(path, bounds=[(None, None)] * len(texts))).read_text()
    path.write_text(text + f"x{len(texts)}\n" + "".join(f"{j} {t}\n" for j, t in enumerate(texts)))
    assert read_nl(str(path))[0].x_start.tolist() == list(map(float, texts))


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names(path, codec):
    write_sample(path)
    path.with_suffix(".col").write_bytes("a\r\nb['é']\r\nc\x1b[2J\r\nd\r\ne\r\n\r\n".encode(codec))
    path.with_suffix(".row").write_bytes("r\ns\nt\nu\nv\ncost\nprofit".encode(codec))
    problem, _ = read_nl(str(path), 2)
    assert list(problem.variable_names) == ["a", "b['é']", "c?[2J", "d", "e"]
    assert (list(problem.row_names), problem.objective_name) == (list("rstuv"), "profit")


def test_names_that_do_not_fit_get_a_note(path):
    path.with_suffix(".col").write_text("a\nb\n")
    path.with_suffix(".row").write_text("")
    problem, _ = read_nl(write_sample(path))
    assert (problem.variable_name(0), problem.row_name(0)) == ("_svar[1]", "_scon[1]")
    assert problem.notes == [f"{path.with_suffix('.col')} is ignored: it has 2 names, not 5"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("g3 1 1 0", "var x >= 0;", "line 1: this is not an .nl file"),
        ("g3 1 1 0", "g3 1 1", "line 1: this is not an .nl file"),
        ("g3 1 1 0", "nlsolve: optimal\n\nOptions", "line 1: this is not an .nl file"),
        (" 5 5 2 ", " 5 -5 2 ", "line 2: expected 3 or more counts"),
        (
            " 5 5 2 ",
            " 5000000000000 5 2 ",
            "line 2: the file is too short for the 5000000000000 var",
        ),
        (" 5 5 2 ", " 5 5 3 ", "2 of the 3 O segments"),
        (" 5 5 2 2 1", " 5 5 2 2 1 1", r"logical constraints, such as _slogcon\[1\], are not"),
        (" 0 0 1 0 0", " 0 0 9 0 0", "line 7: there are more integer variables"),
        (" 16 3", " 17 3", "16 of the 17 J entries"),
        (" 16 3", " 10 3", "more J and G entries than the 13"),
        (" 2 0 0 0 0", " 3 0 0 0 0", "2 of the 3 V segments"),
        ("C0\n", "F0 1 -1 gsl_erf\nC0\n", "index 0 is out of range"),
        ("C0\n", "L0\n", "logical constraints are not supported"),
        ("C0\n", "Q0\n", "expected the start of a segment, found 'Q'"),
        ("C0\n", "C5\n", "index 5 is out of range"),
        ("C0\n", "C0 1\n", "expected the end of the line"),
        ("C0\n", "C0.5\n", "expected an integer"),
        ("C1\n", "C0\n", "repeats an earlier one"),
        ("J1 ", "J0 ", "repeats an earlier one"),
        ("V6 ", "V5 ", "repeats an earlier one"),
        ("V5 ", "V4 ", "4 is not a valid value"),
        ("\nb\n", "\nx0\nb\n", "repeats an earlier one"),
        ("O0 1", "O0 2", "2 is not a valid value"),
        ("o44\nv0", "o99\nv0", "line 21: unknown operator o99"),
        ("o44\nv0", "o7\nv0", "unknown operator o7"),
        ("o44\nv0", "o44\nv6", "line 22: defined variable v6 is used before its definition"),
        ("o44\nv0", "o44\nv5", "defined variable v5 is used before its definition"),
        ("o44\nv0", "o44\nv-1", "index -1 is out of range"),
        ("o44\nv0", "o44\nf0 1\nv0", "index 0 is out of range"),
        ("o44\nv0", "o44\nh1:a", "a string is malformed or out of place"),
        ("o44\nv0", "o11\n0", "the count 0 does not fit"),
        ("o54\n4", "o54\n99999999999", "the count 99999999999 does not fit"),
        ("n0.25", "v0", "piecewise-linear term needs constant"),
        ("n0.25", "nNaN", "a number is NaN"),
        ("n0.25", "n0.25e", "expected a number"),
        ("\n0 0.1\n", "\n0 1e999\n", "start value is infinite"),
        ("\n1 7.0", "\n5 1 1", "expected a type of bound, found '5'"),
        ("5 1 4", "5 1 0", "0 is not a valid value"),
        ("5 1 4", "5 1 6", "6 is not a valid value"),
        ("k4\n5", "k4\n4", "k segment do not match"),
        ("k4\n5", "k3", "the count 3 does not fit"),
        ("J0 3\n0 0.0\n1", "J0 3\n0 0.0\n0", "variable 0 is listed twice"),
        ("C0\n", "S0 0 s\n" * 300 + "C0\n", "more than 256 suffixes"),
        ("C0\no2\nv5", "C0\no2\nv4", r"segment J0: _scon\[1\] depends on _svar\[5\]"),
        ("o44\nv0", "o74\n2000" + "\nv0" * 2000, "expands to too many operations"),
    ],
    ids=lambda text: text[:24],
)
def test_damage_is_named(path, old, new, message):
    text = Path(write_sample(path)).read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}, .*{message}"):
        read_nl(str(path))


def test_unusable_files(path, monkeypatch):
    with pytest.raises(InputError, match=r"cannot read .*No such file"):
        read_nl(str(path))
    path.write_bytes(
        Path(write_sample(path, "b")).read_bytes().replace(b" 0 0 1 1\n", b" 0 0 3 1\n")
    )
    with pytest.raises(InputError, match="line 6: number format 3"):
        read_nl(str(path))
    monkeypatch.setattr("nlsolve.ampl.nl.MAX_FILE_SIZE", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        read_nl(str(path))


@pytest.mark.parametrize("encoding", "gbh")
def test_file_cut_anywhere_is_refused(path, encoding):
    whole = Path(write_sample(path, encoding)).read_bytes()
    # Only a cut within the digits of the very last number leaves a sound file.
    for size in range(len(whole) - len("0.0\n") + 1 if encoding == "g" else len(whole)):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=r"(line|byte) \d+: |empty"):
            read_nl(str(path))


def mutate(data, generator):
    data = bytearray(data)
    words = [b"-1", b"0", b"1", b"7", b"2147483648", b"1e999", b"nan", b"\n", b"\xff" * 4, b"\0"]
    for _ in range(generator.choice([1, 1, 2, 4])):
        at, kind = generator.randrange(len(data)), generator.randrange(7)
        span = slice(at, at + generator.randrange(1, 12))
        if kind == 0:
            data[at] = generator.randrange(256)
        elif kind == 1:
            data[at] ^= 1 << generator.randrange(8)
        elif kind == 2:
            del data[span]
        elif kind == 3:
            source = generator.randrange(len(data))
            data[at:at] = data[source : source + generator.randrange(40)]
        elif kind == 4:
            data[at : at + 1] = generator.choice(words)
        else:  # another count, index or operator, which often leaves the file readable
            numbers = list(re.finditer(rb"\d+|[\x01-\x2f]", data))
            match, value = generator.choice(numbers), generator.randrange(generator.choice([6, 84]))
            data[slice(*match.span())] = b"%d" % value if match[0].isdigit() else bytes([value])
    return data


@pytest.mark.parametrize("encoding", "gbzh")
def test_mutations_never_crash(path, encoding):
    """NLSOLVE_MUTATIONS sets how many are tried in all."""
    whole, generator = (
        Path(write_sample(path, encoding, encoding == "z")).read_bytes(),
        random.Random(0),
    )
    accepted = 0
    for _ in range(int(os.environ.get("NLSOLVE_MUTATIONS", "2000")) // 4):
        path.write_bytes(mutate(whole, generator))
        try:
            problem, _ = read_nl(str(path))
        except InputError as error:
            assert str(error).isprintable()
            continue
        accepted += 1
        if not np.isfinite(problem.functions.values(problem.x_start)[1]).all():
            assert problem.functions.fault(problem.x_start)
        contents(path)
        problem.functions.fault(np.zeros(problem.n))
    assert accepted
