"""The OpenAPI document is true, and its page works offline."""

import json
import subprocess
import sys

from local_service import running
from playwright.sync_api import expect
from served import connect, drum

from serve.web.schemas import ExtraFields

SCHEMATHESIS_CONFIG = """
# A schema can say neither which bytes are audio, nor that a seed and a count must fit together.
[checks.positive_data_acceptance]
expected-statuses = ["2xx", "400", "422"]
"""


def edits_on_one_route(document):
    """All routes share these fields. Trying them on each, with 64 sounds to analyse, would take minutes."""

    def without(tree):
        if isinstance(tree, list):
            return list(map(without, tree))
        if not isinstance(tree, dict):
            return tree
        if "bpm" in tree:
            tree = {name: each for name, each in tree.items() if name not in ExtraFields.model_fields}
        return {name: each if name == "/v1/edit" else without(each) for name, each in tree.items()}

    return without(document)


def test_schemathesis_finds_no_fault(tmp_path, loopback_environment):
    (tmp_path / "schemathesis.toml").write_text(SCHEMATHESIS_CONFIG)
    flags = "--checks all --seed 1 --max-examples 25 --generation-database none --request-timeout 600"
    with running([drum()]) as url, connect(url) as client:
        (tmp_path / "api.json").write_text(json.dumps(edits_on_one_route(client.get("/openapi.json").json())))
        command = [sys.executable, "-m", "schemathesis.cli", "run", "api.json", "--url", url, *flags.split()]
        done = subprocess.run(
            [*command, "--suppress-health-check", "all"],
            cwd=tmp_path,
            env=loopback_environment,
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Tested: 12" in done.stdout


def test_the_document_names_the_models_and_their_controls(local):
    body = local.get("/openapi.json").json()["paths"]["/v1/generate"]["post"]["requestBody"]
    fields = body["content"]["application/json"]["schema"]["properties"]
    assert fields["model"]["anyOf"][0]["enum"] == ["drum", "cursed"]
    controls = fields["controls"]["anyOf"][0]["properties"]
    assert (controls["class"]["enum"], controls["drive"]["maximum"]) == (["kick", "hat"], 5)


def test_the_page_makes_a_sound_with_nothing_from_another_host(local, new_page):
    fetched, errors, page = [], [], new_page()
    page.on("request", lambda request: fetched.append(request.url))
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.goto(str(local.base_url.join("/docs")))
    page.get_by_text("/v1/generate").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text("x-kickdist-seed: 42")
    assert errors == []
    assert all(url.startswith((str(local.base_url), "data:", "blob:")) for url in fetched)
