import io
import struct
import zipfile

import pytest

from gridahead import InputError, import_system


def packed(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def declaring(content, size):
    """The archive, with another size for its first member in its directory."""
    place = content.index(b"PK\x01\x02") + 24
    return content[:place] + struct.pack("<I", size) + content[place + 4 :]


def nested(depth):
    return packed({"a.zip": nested(depth - 1)} if depth > 1 else {"a.xml": "<a/>"})


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (lambda: declaring(packed({"a.xml": "<a/>"}), 600_000_000), "the limit is 500,000,000"),
        (
            lambda: packed({"a.xml": b" " * 11_000_000}),
            "bytes once unpacked; the limit is 10,000,000",
        ),
        (lambda: declaring(packed({"a.xml": b" " * 1_000_000}), 10), "this archive is damaged"),
        (lambda: packed({f"{n}.txt": "" for n in range(1001)}), "found 1,001 files"),
        (
            lambda: packed({f"{n}.zip": packed({f"{m}": "" for m in range(600)}) for n in "ab"}),
            "1,203 files",
        ),
        (lambda: nested(4), "archives, one inside the other"),
        (lambda: packed({"a.xml": "<a/>"}, zipfile.ZIP_BZIP2), "not packed by Deflate"),
        (lambda: packed({"a.xml": "<a/>"})[:-30], "this archive is damaged"),
        (lambda: packed({"notes.pdf": ""}), "found no network in this"),
        (lambda: packed({"a.raw": "", "b.raw": ""}), "found a.raw, b.raw; expected one network"),
    ],
)
def test_an_archive_past_a_limit_or_without_a_grid_is_refused(make, why, tmp_path):
    (tmp_path / "grid.zip").write_bytes(make())
    with pytest.raises(InputError, match=why):
        import_system(tmp_path / "grid.zip", tmp_path / "case")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "grid.xml").open("wb") as file:
        file.write(b"<rdf:RDF>")
        file.truncate(10**11)
    with pytest.raises(InputError, match="the limit is 500,000,000"):
        import_system(tmp_path / "grid.xml", tmp_path / "case")
