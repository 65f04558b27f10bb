"""What the tables of a configuration are made of.

A key's `description` finishes the sentence "Use ...", which is the fix shown for a bad value.
"""

from typing import Annotated

from msgspec import Meta, Struct

# Names become MQTT topic levels, where these characters have a meaning or are forbidden.
NAME_PATTERN = r"\A(?!\s)[^/+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef\ufffe\uffff]{1,64}(?<!\s)\Z"
NAME_ADVICE = "a name of up to 64 characters, with no / + # and no space at either end"

Name = Annotated[str, Meta(pattern=NAME_PATTERN, description=NAME_ADVICE + ", in quotes")]
Text = Annotated[str, Meta(min_length=1, description="some text in quotes")]
Switch = Annotated[bool, Meta(description="true or false, with no quotes")]
Number = Annotated[float, Meta(ge=-1e12, le=1e12, description="a number, with no quotes")]


class Section(Struct, frozen=True, kw_only=True):
    """One table of the file."""
