"""No flipped bit gives other values, a gap or a crash, in new files or in those that have no checksum."""

import zlib

import numpy as np
import pytest

from hinkley.service._archive import catalogue, checked, parquet, record_files, sample_files, vetting
from hinkley.service._archive.shelf import shelf_at
from hinkley.service._archive.verifying import verify
from hinkley.service._errors import Refusal
from hinkley.service._records.runs import Columns
from support.releases import RELEASES, unpack

from .bench import flip


@pytest.fixture
def released(tmp_path):
    """The only release whose archive has no checksums."""
    [release] = [each for each in RELEASES if each.name == "0.2.0"]
    return unpack(release, tmp_path) / "data/archive"


def everything_in(shelf, path):
    source, file = checked.open_source(shelf, path), catalogue.parse(path)
    if file.table != "samples":
        return record_files.read(source, (file.first, 0), (file.end, 0), 10**6, False)
    # As a merge would take it over.
    whole, described = parquet.open_file(checked.open_source(shelf, path))
    wanted = Columns(described["detectors"], 1)
    runs = [run for runs in sample_files.read(source, file.first, file.end, wanted) for run in runs]
    return (
        [(run.first, run.samples.tobytes(), run.statistics.tobytes()) for run in runs],
        described,
        whole.read(),
    )


@pytest.mark.parametrize("pattern", ["closed-*/*.parquet", "long-*/_clock*"])
def test_a_file_with_no_checksum_reads_the_same_or_is_refused_whichever_footer_byte_is_hit(released, pattern):
    [file] = released.glob(pattern)
    shelf, path, whole = shelf_at(str(released)), str(file.relative_to(released)), file.read_bytes()
    expected, refused = everything_in(shelf, path), 0
    footer = range(len(whole) - 8 - int.from_bytes(whole[-8:-4], "little"), len(whole))
    for at, bit in zip(footer, np.random.default_rng(0).integers(8, size=len(footer)), strict=True):
        file.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << bit]) + whole[at + 1 :])
        try:
            assert everything_in(shelf, path) == expected, (at, bit)
        except parquet.Damaged:
            refused += 1
    assert len(footer) / 2 < refused < len(footer)


def test_a_reader_that_dies_blames_the_file_only_if_it_does_so_again(released, monkeypatch):
    [file] = released.glob("timed-*/*.parquet")
    path, data, start = str(file.relative_to(released)), file.read_bytes(), vetting._child
    deaths = [True, True, True, False]

    def mortal():
        if deaths.pop(0):
            start().kill()
        return start()

    mortal.cache_clear = start.cache_clear
    monkeypatch.setattr(vetting, "_child", mortal)
    monkeypatch.setattr(vetting, "_sound", set())
    with pytest.raises(parquet.Damaged, match="crashes the reader"):
        vetting.vet(path, data)
    vetting.vet(path, data)
    assert deaths == []


async def test_every_byte_of_a_new_file_is_under_its_checksum(on_disk, tmp_path):
    await (await on_disk.open()).archive(20)
    [file] = tmp_path.glob("archive/*/*.parquet")
    for at in range(file.stat().st_size):
        flip(file, at)
        with pytest.raises(parquet.Damaged):
            checked.open_source(on_disk.shelf, f"{file.parent.name}/{file.name}")
        flip(file, at)


async def test_a_large_file_is_read_in_parts_that_are_checked_too(bench):
    feed = await bench.open(channels=[f"c{n}" for n in range(40)])
    await feed.archive(20_000, rows=400)
    [path] = [path for path in bench.paths() if path.endswith(".parquet")]
    for _ in ("whole", "in parts"):
        await feed.assert_whole()
    whole, session = bench.shelf.read(path), await feed.session()
    assert len(whole) > 2 * 2**20
    bench.shelf.write(path, whole[:5] + bytes([whole[5] ^ 1]) + whole[6:])
    assert len(await bench.store.samples.read(session, 19_000, 20_000)) == 1000
    for damaged in (bench.shelf.read(path), whole[:-20] + bytes([whole[-20] ^ 1]) + whole[-19:], whole[:999]):
        bench.shelf.write(path, damaged)
        with pytest.raises(Refusal, match="it is damaged"):
            await bench.store.samples.read(session, 0, 10)


async def test_verifying_an_archive_names_what_is_damaged_or_missing(on_disk, tmp_path):
    for name in "abc":
        await (await on_disk.open(name)).archive(1000)
    kind, sound, problems = verify(on_disk.shelf)
    assert (kind, sorted(sound), problems) == ("archive", on_disk.paths(), [])
    damaged, missing, _ = sorted(tmp_path.glob("archive/*/*.parquet"))
    flip(damaged, -20)
    missing.unlink()
    first, second = verify(on_disk.shelf).problems
    assert f"{damaged.name}: it is damaged" in first and f"{missing.name}: it is missing" in second
    with pytest.raises(ValueError, match="neither a backup nor an archive"):
        verify(shelf_at(str(tmp_path)))


def test_damage_that_an_earlier_backup_blessed_is_found(released):
    backup = released.parents[1] / "backup"
    shelf, [file] = shelf_at(str(backup)), backup.glob("closed-*/*.parquet")
    assert verify(shelf).problems == []
    whole, manifest = file.read_bytes(), backup / "_backup.json"
    file.write_bytes(half := whole[: len(whole) // 2])
    manifest.write_text(manifest.read_text().replace(str(zlib.crc32(whole)), str(zlib.crc32(half))))
    [problem] = verify(shelf).problems
    assert f"{file.name}: it is damaged" in problem
