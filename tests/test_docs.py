"""The README and the pages in docs/ must stay true.

Blocks marked `python` or `bash` are run, in order, in one empty folder for each page. Blocks marked
`yaml` must pass `check`, as whole configurations or as parts of one. Blocks marked `sh` or `text`,
and those after a line `<!-- not run -->`, are only shown. test_tutorial.py runs the tutorial's.
"""

import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from markdown_it import MarkdownIt

from gseg_monitor.daemon.configuration.loading import load_config
from gseg_monitor.daemon.configuration.sections import MonitorOptions
from gseg_monitor.daemon.web.metric_names import METRICS
from gseg_monitor.monitor.events import Event
from scripts.write_schema import config_schema
from tests.support.certificates import self_signed
from tests.support.programs import PATH

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MONITOR = {"name": "example", "source": {"type": "file", "path": "rows.csv"}}
ANY_SECRET = "http://127.0.0.1/secret"

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


def tokens(page):
    return MarkdownIt().enable("table").parse(read(page))


def examples(page, *languages):
    exempt = False
    for token in tokens(page):
        if token.type == "fence" and token.info in languages and not exempt:
            yield token
        exempt = token.content.strip() == "<!-- not run -->"


def pages_with(*languages):
    pages = [page for page in PAGES if any(examples(page, *languages))]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python", "bash")
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "config", tmp_path / "config")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", PATH)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    namespace = {"__name__": "__main__"}
    for block in examples(page, "python", "bash"):
        if block.info == "python":
            at_its_line = "\n" * (block.map[0] + 1) + block.content
            exec(compile(at_its_line, page, "exec"), namespace)
        else:
            command = ["bash", "-e", "-o", "pipefail", "-c", block.content]
            subprocess.run(command, stdin=subprocess.DEVNULL, check=True)


def completed(fragment):
    """A whole configuration around a part of one."""
    own = {key: value for key, value in fragment.items() if key in MonitorOptions.model_fields}
    rest = {key: value for key, value in fragment.items() if key not in own}
    named = {name for sink in rest.get("sinks", ()) for name in sink.get("monitors", ())}
    return {"monitors": [MONITOR | own, *(MONITOR | {"name": name} for name in named)]} | rest


def with_stand_ins(value, files):
    """The configuration with files that exist in place of the secrets and certificates it names."""
    if isinstance(value, list):
        return [with_stand_ins(item, files) for item in value]
    if isinstance(value, dict):
        return {key: files.get(key) or with_stand_ins(item, files) for key, item in value.items()}
    return value


@pages_with("yaml")
def test_configurations_pass_the_check(page, tmp_path, monkeypatch):
    certificate, key = map(str, self_signed(tmp_path))
    files = {"file": "secret", "ca_file": certificate, "cert_file": certificate, "key_file": key}
    (tmp_path / "secret").write_text(ANY_SECRET)
    for block in examples(page, "yaml"):
        for variable in re.findall(r"\$\{(\w+)\}", block.content):
            monkeypatch.setitem(os.environ, variable, ANY_SECRET)
        path = tmp_path / f"block-at-line-{block.map[0] + 1}.yaml"
        config = with_stand_ins(completed(yaml.safe_load(block.content)), files)
        path.write_text(yaml.safe_dump(config))
        assert load_config(path).monitors


def anchors(page):
    parsed = tokens(page)
    titles = [
        parsed[i + 1].content for i, token in enumerate(parsed) if token.type == "heading_open"
    ]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def local_links(page):
    for token in tokens(page):
        for child in token.children or ():
            link = urlsplit(child.attrs.get("href") or child.attrs.get("src") or "")
            if not link.scheme and (link.path or link.fragment):
                yield page.parent / unquote(link.path or page.name), unquote(link.fragment)


@each_page
def test_links_lead_somewhere(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in local_links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert not broken


@each_page
def test_metrics_that_are_named_exist(page):
    named = set(re.findall(r"`(gseg_[a-z_]+)[`{]", read(page))) - {"gseg_monitor"}
    assert named <= set(METRICS)


def test_every_metric_is_documented_with_its_labels():
    text = read(ROOT / "docs/events-and-metrics.md")
    for name, (labels, _) in METRICS.items():
        assert re.search(rf"^\| {', '.join(labels) or 'none'} \|.*`{name}`", text, re.MULTILINE)


def test_the_documented_event_has_every_field():
    (block,) = examples(ROOT / "docs/events-and-metrics.md", "json")
    fields = json.loads(block.content)
    assert Event.from_dict(fields).to_dict() == fields


def test_every_key_of_the_configuration_is_documented():
    schema = config_schema()
    keys = {key for section in [schema, *schema["$defs"].values()] for key in section["properties"]}
    spans = re.findall(r"`[^`\n]+`", "".join(map(read, PAGES)))
    code = " ".join(spans + [block.content for page in PAGES for block in examples(page, "yaml")])
    undocumented = sorted(keys - set(re.findall(r"\w+", code)))
    assert not undocumented
