"""The manual stays true.

A page's `sh` blocks are run, in order, in an empty folder that has a link to config/. A `yaml` block whose first
line is `# name.yaml` is written to that file on the way. No drive in them may violate an assumption. `bash` blocks,
which need a car, ROS tools or minutes, are only parsed.
"""

import os
import re
import shlex
import subprocess
import sys
from dataclasses import fields
from itertools import takewhile
from pathlib import Path

import pytest
import typer

from safe_mpc_ros import __version__
from safe_mpc_ros.cli.main import app
from safe_mpc_ros.messages.topics import ODOMETRY, PATH, TF, TOPICS
from safe_mpc_ros.nodes.registry import NODES
from safe_mpc_ros.settings import Settings, load_settings
from safe_mpc_ros.settings.migration import REMOVED
from safe_mpc_ros.sim.summary import Summary
from safe_mpc_ros.site.schema import Entry

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]
COMMANDS = typer.main.get_command(app).commands
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """The language and the text of each block of code."""
    found = FENCED.findall(page.read_text(encoding="utf-8"))
    return [(language, re.sub(rf"(?m)^{indent}", "", text)) for indent, language, text in found]


def prose(page):
    return FENCED.sub("", page.read_text(encoding="utf-8"))


def each_page(having=None):
    pages = [page for page in PAGES if not having or having in dict(blocks(page))]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


def arguments_of(program, script):
    """What follows `program` on each line of a shell script that calls it."""
    calls = re.findall(rf"(?m)^[^#\n]*?(?<![\w-]){program} (.*)$", script.replace("\\\n", " "))
    return [list(takewhile(lambda word: word[:1] not in "|&>", shlex.split(call, comments=True))) for call in calls]


def parse(command, *arguments):
    """Raises unless safe-mpc takes these arguments, and every setting that they name."""
    if not command.startswith("--") and "--help" not in arguments:
        context = COMMANDS[command].make_context(command, list(arguments))
        load_settings(assignments=context.params.get("assignments") or ())


def launch_arguments(name):
    text = (ROOT / "launch" / name).read_text()
    return set(re.findall(r'[aA]rgument\(\s*"(\w+)"', text))


@each_page(having="sh")
def test_the_commands_of_a_page_run(page, tmp_path):
    (tmp_path / "config").symlink_to(ROOT / "config")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, text in blocks(page):
        if language == "yaml" and (name := re.match(r"# ([\w.-]+\.yaml)\b", text)):
            (tmp_path / name[1]).write_text(text, encoding="utf-8")
        elif language == "sh":
            result = subprocess.run(["bash", "-ec", text], cwd=tmp_path, env=environment, capture_output=True)
            assert result.returncode == 0, f"{text}\n{(result.stdout + result.stderr).decode()}"
    for report in tmp_path.glob("out/*/report.html"):  # of a drive, a replay or a comparison
        cells = re.search(r"Violated assumptions</\w+>(.*?)</(?:div|tr)>", report.read_text(encoding="utf-8"))
        assert set(re.findall(r">([^<]+)<", cells[1])) == {"none"}, report.parent.name


@each_page(having="bash")
def test_the_commands_that_are_not_run_here_would_be_accepted(page):
    script = "".join(text for language, text in blocks(page) if language == "bash")
    subprocess.run(["bash", "-nc", script], check=True)
    for arguments in arguments_of("safe-mpc", script):
        parse(*arguments)
    for name, *arguments in arguments_of("ros2 launch safe_mpc_ros", script):
        assert {word.partition(":=")[0] for word in arguments if ":=" in word} <= launch_arguments(name)


@each_page()
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        file = page.parent / name if name else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)$", prose(file))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], target


@each_page()
def test_the_settings_that_a_page_names_exist(page):
    sections = Settings().model_dump()
    named = re.findall(rf"`({'|'.join(sections)})\.(?!(?:py|md|yaml|launch)\b)(\w+)[`=]", prose(page))
    unknown = {f"{section}.{name}" for section, name in named if name not in sections[section]}
    assert unknown <= (set(REMOVED) if page.name == "CHANGELOG.md" else set())


def test_the_readme_leads_to_every_page():
    linked = {ROOT / target for target in re.findall(r"\]\(([^)#]+)", prose(ROOT / "README.md"))}
    assert set(PAGES) - linked == {ROOT / "README.md"}


def test_the_version_is_the_same_wherever_it_stands():
    patterns = dict.fromkeys(["package.xml", "msg/package.xml"], "<version>(.*)<")
    patterns |= {"CITATION.cff": "(?m)^version: (.*)", "CHANGELOG.md": r"## (\d.*)"}
    stated = {re.search(pattern, (ROOT / name).read_text(encoding="utf-8"))[1] for name, pattern in patterns.items()}
    assert stated == {__version__}


def test_each_message_in_troubleshooting_is_one_that_the_code_gives():
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("safe_mpc_ros/**/*.py"))
    tables = prose(ROOT / "docs/troubleshooting.md") + prose(ROOT / "docs/can.md").split("### Faults")[1]
    first_cells = re.findall(r"(?m)^\| (.*?) \|", tables)
    messages = re.findall(r"`(.*?)`", " ".join(first_cells))
    assert len(messages) > 30 and not [message for message in messages if message not in source]


def test_the_manual_says_what_takes_the_place_of_ros2_launch_after_a_pip_install():
    with_pip = prose(ROOT / "docs/getting-started.md").partition("### With pip")[2].partition("\n#")[0]
    stand_ins = re.findall(r"(?m)^\| `ros2 launch`.*\| `safe-mpc (\w+)`", with_pip)
    assert stand_ins and set(stand_ins) <= set(COMMANDS) and "colcon" in with_pip


def test_every_key_of_a_scenario_and_of_a_summary_is_in_the_manual():
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`(.*?)`", prose(ROOT / "docs/formats.md")))))
    keys = {key for entry in Entry.__subclasses__() for key in entry.model_fields}
    assert not (keys | {field.name for field in fields(Summary)}) - words


def test_every_node_topic_and_launch_argument_is_in_the_manual():
    topics = [topic.name for topic in (*TOPICS.values(), ODOMETRY, PATH, TF)]
    arguments = [name for file in ROOT.glob("launch/*.py") for name in launch_arguments(file.name)]
    text = prose(ROOT / "docs/nodes.md")
    assert not [name for name in (*NODES, *topics, *arguments) if f"`{name}`" not in text]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_an_example_that_it_accepts(name):
    examples = arguments_of("safe-mpc", COMMANDS[name].help.partition("Example")[2])
    assert name in [example[0] for example in examples]
    for example in examples:
        parse(*example)
