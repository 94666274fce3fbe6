"""Picking drums out of packs, as folders and as zips."""

import shutil
import zipfile
from collections import Counter

import naming
import psutil
import pytest
from runs import write_kicks

from kickdist.config import DataSettings
from kickdist.data import packs
from kickdist.data.corpus import corpus_of, load_corpus
from kickdist.data.drums import drum_of, drums_named
from kickdist.errors import KickdistError
from kickdist.models.presets import read_settings, resolve

NAMES = {
    "kick": "Kicks/01, BD/a, Bassdrum-01, xr10-bd, 808s/Deep C, Loops and Hits/One Shots/Kick, BASS DRUMS/x, "
    "TR808BD, Snares/Kick_hard, BDs/1, X7 kic2",
    "snare": "SD/3, 808 Snare, Snares and Claps/SNARE-1, Snares/Crashy Snare, minisnare, Snare/OH/soft",
    "hat_open": "OH/1, Hats/Open 2, 909_OHH, HhO",
    "hat_closed": "HH Closed/x, CH01, Cymbals/hat closed, ClosedHiHat",
    "hat": "Hi-Hats/1, hh_3, Hat C",
    "cymbal": "Crashes/2, Ride Bell, CRAS, rid2",
    "loop": "Loops/Kicks/1, Kick Loop 3, kick_120bpm, Drum Fills/snare",
    None: "TR-808/MA, Kick Pack/FX/Whoosh, Atomic, That, Override, Kickstarter/1, Snarl, Chin, Crass",
}


@pytest.mark.parametrize("drum", NAMES)
def test_drums_are_known_by_what_packs_call_them(drum):
    assert {path: drum_of(path) for path in NAMES[drum].split(", ") if drum_of(path) != drum} == {}


def test_the_open_corpus_is_sorted_by_its_original_paths():
    pairs = naming.named("train") + naming.named("test")
    assert min(naming.precision_and_recall(pairs, "kick")) > 0.95
    assert min(naming.precision_and_recall(pairs)) > 0.94


def test_users_name_drums_in_any_spelling():
    assert drums_named(["Kicks,SD", "hihat"]) == ("kick", "snare", "hat_closed", "hat_open", "hat")
    with pytest.raises(KickdistError, match="Did you mean 'snare'"):
        drums_named(["snear"])


@pytest.mark.parametrize(
    ("folders", "settings", "classes", "count"),
    [
        (["pack"], {}, ("Loops", "One Shots"), 24),
        (["pack"], {"only": "kick"}, (), 6),
        (["pack"], {"classes": "drums"}, ("hat", "kick", "snare"), 18),
        (["pack"], {"only": ["kick", "hats"], "classes": "none"}, (), 12),
        (["pack.zip"], {}, (), 6),
        (["pack.zip"], {"only": "kick"}, (), 6),
        (["zips/kicks-in-wrapper.zip"], {"only": "kick"}, (), 12),
        (["zips/readme-beside.zip"], {}, ("Kicks", "Snares"), 12),
        (["zips/mac-names.zip"], {}, ("Große Trommel", "Snares"), 12),
        (["copies"], {"only": "BD"}, (), 6),
        (["808s", "pack"], {}, ("808s", "Loops", "One Shots"), 30),
        (["808s", "pack", "pack.zip"], {"only": "kick"}, (), 12),
    ],
)
def test_what_is_picked(shared, folders, settings, classes, count):
    corpus = load_corpus(DataSettings(folder=[shared / "cases" / name for name in folders], **settings))
    assert (corpus.classes, len(corpus)) == (classes, count)


def test_check_and_training_name_the_kinds_and_the_flag(shared, cli, tmp_path):
    pack = shared / "cases/pack"
    for said in (
        cli("data", "check", pack).out,
        cli("train", "--data", pack, "--size=tiny", "--dry-run").err,
    ):
        assert "6 hat, 6 kick, 6 snare, 6 loop" in said
        assert "Add --only kick" in said
    assert "Add --only" not in cli("data", "check", pack, "--classes", "drums").out
    assert "No sound is left in the class 'Kicks'" in cli("data", "check", shared / "cases/copies").out
    assert "is named as tom. By their names: 6 hat" in cli("data", "check", pack, "--only", "tom").err


def test_a_loop_is_left_out_by_its_sound_and_nameless_sounds_are_reported(shared, cli, tmp_path):
    write_kicks(tmp_path, 4)
    shutil.copy(shared / "cases/pack/Loops/loop 0.wav", tmp_path / "kick groovy.wav")
    shutil.copy(shared / "cases/reference.wav", tmp_path / "boom.wav")
    said = cli("data", "check", tmp_path, "--only", "kick").out
    assert "Usable: 4 of 6" in said
    assert "Left out, with no telling name: 1\n  boom.wav" in said


def test_hundreds_of_classes_print_briefly(cli, tmp_path):
    for number in range(100):
        write_kicks(tmp_path / f"machine {number}", 2, start=2 * number)
    assert len(cli("data", "check", tmp_path).out.splitlines()) < 50


@pytest.fixture
def archive(tmp_path):
    kicks = sorted(write_kicks(tmp_path / "source", 8).iterdir())
    with zipfile.ZipFile(tmp_path / "my.ZIP", "w", zipfile.ZIP_DEFLATED) as file:
        for kick, name in zip(
            kicks, ["a.wav", "../../b.wav", "/tmp/c.wav", "x\\d.wav", "b.wav"], strict=False
        ):
            file.writestr(name, kick.read_bytes())
        file.writestr("__MACOSX/._a.wav", "litter")
        file.writestr("packed.wav", kicks[-1].read_bytes(), zipfile.ZIP_BZIP2)
    shutil.rmtree(tmp_path / "source")
    return tmp_path / "my.ZIP"


def test_a_zip_is_read_in_place_whatever_its_names(archive, caplog):
    assert load_corpus(archive).names == ("a.wav", "b.wav", "b_.wav", "tmp/c.wav", "x/d.wav")
    assert "packed.wav: it is packed by an unusual method" in caplog.text
    assert list(archive.parent.iterdir()) == [archive]


def zipped(path, files):
    with zipfile.ZipFile(path, "w") as file:
        for name, content in files:
            file.writestr(name, content)
    return packs.Packs.of([path])


@pytest.mark.parametrize("slash", "/\\")
def test_a_zip_reads_as_its_folder_does(tmp_path, slash):
    folder = tmp_path / "Kicks"
    for name in ("Hard/1.wav", "Hard/2.dat", "Weich/ü.wav", "Weich/.old/1.wav", "loose.wav", "set.sf2"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(b"RIFF" + name.encode())
    entries = [
        (
            f"{path.relative_to(tmp_path).as_posix()}{'/' * path.is_dir()}",
            b"" if path.is_dir() else path.read_bytes(),
        )
        for path in folder.rglob("*")
    ]
    entries = [(name.replace("/", slash), content) for name, content in [*entries, ("Docs/readme", b"")]]
    from_zip, from_folder = (
        [(name, pack.drum(name), pack.folder(name), pack.content(name)) for name in pack.listing()[0]]
        for pack in (zipped(tmp_path / "download.zip", entries), packs.Packs.of([folder]))
    )
    assert from_zip == from_folder
    assert [drum for _, drum, *_ in from_zip] == ["kick"] * 4


def test_a_zip_within_a_zip_is_to_be_unpacked(shared, cli, tmp_path, caplog):
    zipped(tmp_path / "both.zip", [("a.wav", b"RIFF"), ("More.ZIP", b"PK")]).listing()
    assert "Unpack More.ZIP" in caplog.text
    result = cli("data", "check", shared / "cases/zips/zip-in-zip.zip")
    assert (result.status, result.err.count("\n"), "Unpack Pack.zip" in result.err) == (2, 1, True)


def test_names_that_a_machine_cut_to_four_letters_are_known(shared):
    pack = packs.Packs.of([shared / "cases/zips/short-names.zip"])
    found = Counter(map(pack.drum, pack.listing()[0]))
    assert found == {"kick": 2, "snare": 2, "cymbal": 2, "hat_closed": 1, "hat_open": 1, "perc": 3}


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_entries_of_one_name_are_numbered(tmp_path):
    pack = zipped(tmp_path / "same.zip", [("a.wav", str(number)) for number in range(3000)])
    names, _ = pack.listing()
    assert (len(set(names)), names[-1], pack.content(names[-1])) == (3000, "a_2999.wav", b"2999")


def test_a_zip_is_not_kept_open(archive):
    assert packs.Packs.of([archive]).content("a.wav").startswith(b"RIFF")
    assert str(archive.resolve()) not in [file.path for file in psutil.Process().open_files()]


def test_808s_are_whole_in_two_seconds_and_otherwise_the_warning_says_so(shared, cli):
    cut, whole = (cli("data", "check", shared / "cases/808s", *more).out for more in ((), ("--seconds", 2)))
    assert "Cut audibly at 0.74 s: 6 of 6 sounds. --seconds" in cut
    assert "Cut short at 2.00 s: 0" in whole


def test_a_zip_that_is_too_large_or_cut_off_is_refused(archive, monkeypatch):
    monkeypatch.setattr(packs, "MAX_ZIP_BYTES", 1000)
    with pytest.raises(KickdistError, match="Unpack the part"):
        load_corpus(archive)
    archive.write_bytes(archive.read_bytes()[:-100])
    with pytest.raises(KickdistError, match="damaged or cut off"):
        load_corpus(archive)


def test_several_folders_go_through_a_config_file(tmp_path):
    (tmp_path / "run.toml").write_text('[data]\nfolder = ["a", "b.zip"]\nonly = "Kicks"')
    config = resolve(read_settings(tmp_path / "run.toml"))
    assert (config.data.folders, config.data.only) == ((tmp_path / "a", tmp_path / "b.zip"), ("kick",))
    (tmp_path / "run.toml").write_text(config.toml())
    assert resolve(read_settings(tmp_path / "run.toml")) == config


def test_a_run_of_the_first_release_keeps_its_sounds(shared, tmp_path):
    shutil.copy(shared / "cases/formats/aac.m4a", write_kicks(tmp_path, 4))
    sizes = [len(corpus_of(resolve({"data.folder": tmp_path, "format_version": each}))) for each in (1, 2)]
    assert sizes == [4, 5]
