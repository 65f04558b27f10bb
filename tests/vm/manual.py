"""The commands of docs/running.md, as a script that needs nobody at the keyboard."""

import re
from pathlib import Path

CHECKOUT = Path(__file__).parents[2]
INSTALLING, BACKUPS = "Installing on Raspberry Pi OS", "Backups"


def commands(heading, containing):
    """Of the section's first `sh` block that has those words, without the comments."""
    page = (CHECKOUT / "docs" / "running.md").read_text()
    sections = [part for part in page.split("\n## ") if part.startswith(heading)]
    for block in re.findall(r"^```sh\n(.*?)^```", "".join(sections), re.M | re.S):
        if containing in block:
            lines = block.replace("\\\n", " ").splitlines()
            return [bare for line in lines if (bare := re.sub(r"(^|\s)#.*", "", line).strip())]
    raise AssertionError(f"docs/running.md has no sh block with '{containing}' under '{heading}'")


def debian_packages():
    """Those that the page installs, which the image must hold since it has no network."""
    text = "\n".join(commands(INSTALLING, "install-service"))
    lists = re.findall(r"\bapt(?:-get)? install ([^&;\n]*)", text)
    return {word for words in lists for word in words.split() if not word.startswith("-")}


def installing(edited):
    """A script for each login. `edited` is the file that stands for the reader's editing."""
    logins = [[]]
    for line in commands(INSTALLING, "install-service"):
        if re.match(r"(sudo )?(nano|editor|\$EDITOR|newgrp)\b", line):
            continue
        if re.search(r"\bjournalctl\b.* (-[a-z]*f|--follow)", line):
            line = f"timeout 5 {line} || [ $? = 124 ]"
        elif line.startswith("gvilog status"):  # it is not content until the first reading
            line = f"{line} || {{ sleep 10; {line}; }}"
        logins[-1].append(line)
        if written := re.search(r"\bgvilog init(?: -c (\S+))?", line):
            logins[-1].append(f"cat {edited} > {written[1] or 'station.toml'}")
        if re.search(r"\b(usermod|adduser)\b", line):  # a new group needs a new login
            logins.append([])
    return ["\n".join(lines) for lines in logins if lines]


def restoring(backup):
    """With the name of a real backup for the page's example."""
    script = "\n".join(commands(BACKUPS, "systemctl stop"))
    return re.sub(r"[\w-]+-\d{8}T\d{6}Z\.db", backup, script)
