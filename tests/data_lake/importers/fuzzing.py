"""Damage sound files in seeded ways, and hold a parser to one rule.

It gives a result, or an InputError that names the file and the line. It never gives another
exception, and never hangs.

    @pytest.mark.parametrize("seed", seeds(0, 1, 20))
    def test_damaged_files(seed):
        fuzz(lambda text: parse(text, "a.txt"), [SAMPLE], "a.txt", seed, count=2000)
"""

import random
import re
import signal
from collections import Counter
from contextlib import contextmanager

from gridahead.schemas.problems import InputError

HANG_CPU_SECONDS = 10
"""No measure of speed: a sample takes milliseconds, and this only ends one that never would."""

NUMBERS = (
    *("0", "-0", "1", "-1", "2", "3", "0.5", "-0.5", "1.", ".", "-", "+1", "007", "1,5", "1_0"),
    *("1e", "1e9", "1e-320", "1e308", "1e999", "-1e999", "1d3", "0x10", "1j", "٣", "²"),
    *("nan", "inf", "-inf", "2147483648", "9223372036854775808", "9" * 400, "9" * 5000),
)
MARKS = (
    *"'\"()[]{},;:=/\\!%#@~*^.|&<>$ \t\n\r",
    *"\0\x0b\x0c\x1a\x1b\x7f\x85\xa0\u2028\ufeff\ufffdßİé",
    *("''", '""', "...", "//", "/*", "*/", "\r\n"),
)
_TOKEN = re.compile(r"\d+\.?\d*(?:[eE][-+]?\d+)?|\w+|[ \t]+|.", re.DOTALL)


def fuzz(read, samples, file, seed, count, words=(), without_line=None):
    """Call `read` on `count` damaged texts. Returns how many were `read` and how many `refused`.

    `file` is part of the name that an error must give. `words` are the format's own, to put in.
    `without_line` is a pattern for the messages that are about no one line, such as a missing part.
    """
    for sample in samples:
        read(sample)  # damage to a sample that is refused anyway would show little
    outcomes = Counter()
    for number, text in enumerate(mutants(samples, seed, count, words)):
        try:
            outcomes[_outcome(read, text, file, without_line)] += 1
        except Exception as error:
            error.add_note(f"Seed {seed}, text {number}:\n{text!r}")
            raise
    assert outcomes["read"] and outcomes["refused"], f"the damage tests one side only: {outcomes}"
    return outcomes


def mutants(samples, seed, count, words=()):
    """Most have one change, so that the parser gets past it often enough."""
    rng = random.Random(seed)
    for _ in range(count):
        text = rng.choice(samples)
        for _ in range(rng.choice((1, 1, 1, 2, 2, 3, 6))):
            text = _damaged(text, rng, words)
        yield text


def _damaged(text, rng, words):
    kind = rng.choices(("line", "token", "number", "insert", "replace", "cut"), (4, 4, 5, 3, 3, 1))
    if kind == ["line"]:
        return "".join(_rearranged(text.splitlines(keepends=True) or [""], rng))
    tokens = _TOKEN.findall(text) or [""]
    at = rng.randrange(len(tokens))
    strange = rng.choice(rng.choice((MARKS, NUMBERS, words or MARKS, tokens)))
    match kind:
        case ["token"]:
            tokens = _rearranged(tokens, rng)
        case ["number"]:
            numbers = [place for place, token in enumerate(tokens) if token[:1].isdigit()]
            tokens[rng.choice(numbers or [at])] = rng.choice(NUMBERS)
        case ["insert"]:
            tokens.insert(at, strange * rng.choice((1, 1, 1, 1, 2, 300 if len(strange) < 9 else 1)))
        case ["replace"]:
            tokens[at] = strange
        case ["cut"]:
            return text[: rng.randrange(len(text) + 1)]
    return "".join(tokens)


def _rearranged(parts, rng):
    at, other = rng.randrange(len(parts)), rng.randrange(len(parts))
    run = slice(at, at + rng.choice((1, 1, 1, 2, 5)))
    match rng.choice(("delete", "repeat", "swap", "copy")):
        case "delete":
            del parts[run]
        case "repeat":
            parts[run] *= rng.choice((2, 2, 3, 40))
        case "swap":
            parts[at], parts[other] = parts[other], parts[at]
        case "copy":
            parts[other:other] = parts[run]
    return parts


def _outcome(read, text, file, without_line):
    try:
        with _no_hang():
            read(text)
    except InputError as error:
        assert error.problems, "an error that says nothing"
        for problem in error.problems:
            assert file in problem.file, f"it names another file: {problem}"
            if problem.row is None:
                is_excused = without_line and re.search(without_line, problem.message)
                assert is_excused, f"it names no line: {problem}"
            else:
                assert 1 <= problem.row <= len(text.splitlines()) + 1, f"no such line: {problem}"
        return "refused"
    return "read"


class _Hang(BaseException):
    """No `except Exception` in a parser can take it for a fault of the file."""


@contextmanager
def _no_hang():
    def stop(*_):
        raise _Hang

    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, HANG_CPU_SECONDS)
    try:
        yield
    except _Hang as hang:
        raise AssertionError(f"no answer in {HANG_CPU_SECONDS} CPU seconds") from hang
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
