import io
import json
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from types import SimpleNamespace

import numpy as np
import soundfile

from kickdist.evaluation.listening.study import sound_file


def call(server, path, body=None, **headers):
    connection = HTTPConnection(*server.server_address, timeout=60)
    method, content = ("GET", None) if body is None else ("POST", json.dumps(body))
    connection.request(method, path, content, {"Content-Type": "application/json"} | headers)
    with connection.getresponse() as response:
        kept = {name: value for name, value in response.getheaders() if name.lower() != "date"}
        return SimpleNamespace(status=response.status, headers=kept, body=response.read())


def start(server):
    return "/listeners/" + json.loads(call(server, "/listeners", {}).body)["token"]


def answer(server, me, pair, choice="a"):
    return call(server, f"{me}/answers", {"pair": pair, "choice": choice, "seconds": 1})


def test_nothing_that_a_browser_receives_tells_the_conditions_apart(study, hosted):
    with hosted() as server:
        me, sounds, texts = start(server), [], [call(server, "/")]
        for pair in range(7):
            sounds += [call(server, f"{me}/pairs/{pair}/{side}") for side in "ab"]
            texts.append(answer(server, me, pair))
        for path in ("/study.json", "/report.html", "/sounds/1-0000.wav", "/../study.json", "/listeners"):
            assert call(server, path).status == 404
    assert len({(str(sound.headers), len(sound.body), sound.body[:44]) for sound in sounds}) == 1
    assert len({sound.body for sound in sounds}) == 14
    assert all(
        json.loads(text.body).keys() == {"token", "answered", "pairs", "commented"} for text in texts[1:]
    )
    for word in (b"studio", b"hissing", b"secret", b"seed", b"LIST"):
        assert not any(word in each.body for each in texts + sounds)

    stimuli = [stimulus for trial in study.listeners()[0].trials for stimulus in (trial.a, trial.b)]
    for sound, stimulus in zip(sounds, stimuli, strict=True):
        heard = soundfile.read(io.BytesIO(sound.body))[0]
        assert np.abs(heard - soundfile.read(sound_file(study.folder / "sounds", stimulus))[0]).max() < 1e-5
        assert heard[-20:].any()


def test_answers_are_on_the_disk_at_once_and_outlast_a_restart(study, hosted):
    with hosted() as server:
        me = start(server)
        assert answer(server, me, 1).status == 404
        answer(server, me, 0, "b")
        assert json.loads(answer(server, me, 0, "a").body)["answered"] == 1
        assert [each.choice for each in study.listeners()[0].answers] == ["b"]
    with hosted() as server, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: (answer(server, me, 1), start(server)), range(4)))
    assert [len(listener.answers) for listener in study.listeners()] == [2, 0, 0, 0, 0]


def test_a_test_of_the_first_format_goes_on(study, hosted):
    with hosted() as server:
        me = start(server)
    for path in (study.folder / "study.json", study.folder / "listeners/0001.json"):
        stored = json.loads(path.read_text()) | {"format_version": 1}
        for fields in (stored, stored.get("design", {})):
            for added in ("length", "reference", "seconds", "noticed_repeats", "changed_mind"):
                fields.pop(added, None)
        path.write_text(json.dumps(stored))
    with hosted() as server:
        assert soundfile.info(io.BytesIO(call(server, f"{me}/pairs/0/a").body)).frames == 32768
        call(server, f"{me}/comment", {"text": "tight", "noticed_repeats": False, "changed_mind": True})
    (listener,) = study.listeners()
    assert (listener.format_version, listener.noticed_repeats, listener.changed_mind) == (2, False, None)


def test_bad_requests_are_refused_and_a_fault_names_no_file(study, hosted):
    with hosted() as server:
        me = start(server)
        refused = [
            answer(server, me, 0, "c"),
            call(server, "/listeners", {"name": "x" * 81}),
            call(server, "/listeners", []),
            call(server, "/listeners", {}, **{"Content-Type": "text/plain"}),
            call(server, "/listeners", {}, **{"Content-Length": "999999"}),
            call(server, "/", Host="elsewhere.invalid"),
        ]
        assert [each.status for each in refused] == [400] * 6
        absent = [answer(server, me, -1), answer(server, "/listeners/x", 0), call(server, f"{me}/pairs/1/a")]
        absent.append(call(server, f"{me}/pairs/0/reference"))
        assert [each.status for each in absent] == [404] * 4
        sound_file(study.folder / "sounds", study.listeners()[0].trials[0].a).unlink()
        fault = call(server, f"{me}/pairs/0/a")
    assert (fault.status, b".wav" in fault.body) == (500, False)
    assert [listener.answers for listener in study.listeners()] == [()]
