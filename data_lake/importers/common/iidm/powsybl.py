"""Load a network with pypowsybl, which sees only what it is handed in memory."""

import io
import locale
import logging
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from tempfile import TemporaryDirectory
from typing import Any
from warnings import catch_warnings, filterwarnings

from gridahead.schemas.problems import InputError, Problem

MOST_REASON_CHARS = 300


@contextmanager
def loaded(files: Mapping[str, bytes], place: str, hint: str = "") -> Iterator[Any]:
    """The network in `files`. Whatever pypowsybl then objects to is bad input at `place`.

    `hint` is added where that is something missing.
    """
    with _imported(place) as pypowsybl, TemporaryDirectory() as nothing, catch_warnings():
        # Its tables come with columns that it has deprecated, though none of them is used.
        filterwarnings("ignore", category=DeprecationWarning, module="pypowsybl")
        archive = io.BytesIO()
        with zipfile.ZipFile(archive, "w") as packed:
            for name, content in files.items():
                packed.writestr(name, content)
        # Left alone, it would complete a CGMES model from a folder in the user's home.
        parameters = {"iidm.import.cgmes.boundary-location": nothing}
        try:
            yield pypowsybl.network.load_from_binary_buffer(archive, parameters)
        except pypowsybl.PyPowsyblError as error:
            reason = _reason(error)
            is_lacking = re.search("not found|not contain|incomplete|missing", reason)
            message = f"pypowsybl cannot use this: {reason}{hint if is_lacking else ''}"
            raise InputError([Problem(place, message)]) from None


@contextmanager
def _imported(place: str) -> Iterator[Any]:
    logger = logging.getLogger("powsybl")
    was_disabled, logger.disabled = logger.disabled, True  # it advertises its own extras
    try:
        own_locale = locale.setlocale(locale.LC_ALL)
        try:
            import pypowsybl
        except ImportError:
            message = (
                "this needs pypowsybl, from the extra `grids`: in GridAhead's folder, "
                "pip install '.[grids]'"
            )
            raise InputError([Problem(place, message)]) from None
        # Its import adopts the user's locale, in which a solver might read 1,5 for 1.5.
        locale.setlocale(locale.LC_ALL, own_locale)
        yield pypowsybl
    finally:
        logger.disabled = was_disabled


def _reason(error: Exception) -> str:
    """Its message, without what only a Java programmer could use."""
    line = re.sub(r"([a-z]\w*\.)+\w+(Exception|Error):? ?", "", str(error).partition("\n")[0])
    is_internal = re.search(r"Stack trace|Cannot invoke|\bjava\.|\bcom\.", line)
    return "its data are incomplete" if is_internal or not line else line[:MOST_REASON_CHARS]
