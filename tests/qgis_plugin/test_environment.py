"""The plugin's own environment as real QGIS meets it, without a network."""

import json

import pytest
from qgis_running import in_qgis, install_plugin

pytestmark = pytest.mark.qgis


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    install_plugin(folder)
    in_qgis("inside_with_an_environment.py", folder)
    return json.loads((folder / "seen.json").read_text())


def test_the_proxy_keys_of_qgis_4_are_read(seen):
    assert seen["proxy"]["https_proxy"] == "http://a%20b:c%40d@proxy.invalid:3128"
    assert seen["proxy"]["no_proxy"] == "localhost"


def test_a_run_during_a_set_up_waits_without_asking(seen):
    assert seen["during"]["waited"] and not seen["during"]["asked"]
    assert "not set up yet" in seen["during"]["message"]


def test_only_uninstalling_offers_to_remove_the_environment(seen):
    assert seen["disabled"] == seen["upgraded"] == [[], True]
    (question,), is_left = seen["declined"]
    assert is_left and f"MB, in {seen['folder']}" in question
    assert seen["accepted"] == [[question], False]


def test_the_help_says_where_the_environment_is(seen):
    assert seen["folder"] in seen["help"] and "1 GB" in seen["help"]
