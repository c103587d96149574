import json
import re
import shlex
import subprocess

from tests.support.stack import OPENASTRO, REPOSITORY


def test_the_first_screen_leads_to_a_ranked_list(start_stack):
    stack = start_stack(only="web")
    script = re.findall(r"```sh\n(.*?)```", (REPOSITORY / "README.md").read_text(), re.DOTALL)[1]
    script = script.replace(".venv/bin/openastro", shlex.join(OPENASTRO))
    script = script.replace("http://127.0.0.1:8000", stack.url)
    shell = ["bash", "-ec", script]
    printed = subprocess.check_output(shell, cwd=REPOSITORY, env=stack.env, text=True)
    names = [entry["name"] for entry in json.loads(printed.splitlines()[-1])["targets"]]
    assert {"T CrB", "U Gem"} <= set(names)
    assert "VW Hyi" not in names


def test_every_link_between_pages_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}

    for page in [REPOSITORY / "README.md", *(REPOSITORY / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            linked = page.parent / path if path else page
            assert linked.exists(), f"{page.name} links to {path}"
            assert not anchor or anchor in anchors(linked), f"{page.name} links to {path}#{anchor}"
