"""The commands of docs/running.md, as scripts that run without a user."""

import re
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
INSTALLING, BACKUPS = "Installing on Raspberry Pi OS", "Backups"


def commands(heading, containing):
    """The commands, without comments, in the section's first `sh` block that has those words."""
    page = (CHECKOUT / "docs" / "running.md").read_text()
    sections = [part for part in page.split("\n## ") if part.startswith(heading)]
    for block in re.findall(r"^```sh\n(.*?)^```", "".join(sections), re.M | re.S):
        if containing in block:
            lines = block.replace("\\\n", " ").splitlines()
            bare = [re.sub(r"(^|\s)#.*", "", line).strip() for line in lines]
            return [line for line in bare if line]
    raise AssertionError(f"docs/running.md has no sh block with '{containing}' under '{heading}'")


def debian_packages():
    """The packages that the page installs. The image must hold them, because it has no network."""
    text = "\n".join(commands(INSTALLING, "install-service"))
    lists = re.findall(r"\bapt(?:-get)? install ([^&;\n]*)", text)
    return {word for words in lists for word in words.split() if not word.startswith("-")}


def installing(edited):
    """A script for each login. The file `edited` is the configuration after the reader's edits."""
    logins = [[]]
    for line in commands(INSTALLING, "install-service"):
        if re.match(r"(sudo )?(nano|editor|\$EDITOR|newgrp)\b", line):
            continue
        if re.search(r"\bjournalctl\b.* (-[a-z]*f|--follow)", line):
            line = f"timeout 5 {line} || [ $? = 124 ]"
        elif line.startswith("gvilog status"):  # it may fail until the first reading
            line = f"{line} || {{ sleep 10; {line}; }}"
        logins[-1].append(line)
        if written := re.search(r"\bgvilog init(?: -c (\S+))?", line):
            logins[-1].append(f"cat {edited} > {written[1] or 'station.toml'}")
        if re.search(r"\b(usermod|adduser)\b", line):  # a new group needs a new login
            logins.append([])
    return ["\n".join(lines) for lines in logins if lines]


def restoring(backup):
    """The script that restores a backup, with the name of a real one in place of the example."""
    script = "\n".join(commands(BACKUPS, "gvilog restore"))
    return re.sub(r"[\w-]+-\d{8}T\d{6}Z\.db", backup, script)
