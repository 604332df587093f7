"""The fuzzer finds each kind of fault that it is there for."""

import pytest

from gridahead.schemas.problems import InputError, Problem
from tests.data_lake.importers import fuzzing

SAMPLE = "1\n2\n3\n"


def parser(on_fault):
    def read(text):
        for row, line in enumerate(text.splitlines(), 1):
            if not line.isdigit():
                on_fault(row)

    return read


def refuse(file, row):
    raise InputError([Problem(file, "expected a number", row)])


def hang(_):
    while True:
        pass


def test_a_sound_parser_passes_and_a_seed_gives_the_same_texts():
    read = parser(lambda row: refuse("a.txt", row))
    assert fuzzing.fuzz(read, [SAMPLE], "a.txt", 0, 100).total() == 100
    first, again, other = (list(fuzzing.mutants([SAMPLE], seed, 20)) for seed in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(
    ("on_fault", "complaint"),
    [
        (lambda row: row / 0, "division by zero"),
        (lambda row: refuse("a.txt", None), "names no line"),
        (lambda row: refuse("a.txt", 10**6), "no such line"),
        (lambda row: refuse("b.txt", row), "another file"),
        (lambda row: None, "one side only"),
        (hang, "no answer"),
    ],
)
def test_a_faulty_parser_fails(monkeypatch, on_fault, complaint):
    if on_fault is hang:
        monkeypatch.setattr(fuzzing, "HANG_CPU_SECONDS", 0.05)
    with pytest.raises((AssertionError, ZeroDivisionError), match=complaint):
        fuzzing.fuzz(parser(on_fault), [SAMPLE], "a.txt", 0, 100)
