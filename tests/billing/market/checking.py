"""Reads what we write without pydifact, which wrote it, and holds it against another's validator."""

import re

from makotest import validate_edifact

# A second name or street component, as in the guide's own example.
FALSE_ALARMS = ("NAD-3036-NOT-PERMITTED", "NAD-3042-NOT-PERMITTED")
# Its list of Fallgruppen has lost the codes that the handbook names; and one SLP entry makes it ask a profile of all.
FALSE_ALARMS_AT_RLM = ("00059-CCI-1131-CODE", "AHB-44019-SG8-00125-MISSING")
# It holds a CONTRL that names a message (UCM) against the table of the one that accepts, and knows no MSCONS in UCM.
FALSE_ALARMS_AT_UCM = ("AHB-col1-", "AHB-col3-00003-UCM-0065")
# It misses the type Z44 in the handbook's condition 49, which leaves the period out of such a cancellation.
FALSE_ALARMS_AT_LATE_CHARGES = ("AHB-31004-00007-DTM-MISSING", "AHB-31004-00008-DTM-MISSING")


def split(text, separator):
    return re.findall(rf"((?:\?.|[^?{separator}])*){re.escape(separator)}", text + separator)


def segments_of(content):
    """Each as its text, with the escapes taken out."""
    text = content.decode("latin-1")
    assert text.startswith("UNA:+.? 'UNB+UNOC:3+")
    return [re.sub(r"\?(.)", r"\1", each) for each in split(text[9:-1], "'")]


def messages_of(content):
    segments = segments_of(content)
    starts = [index for index, each in enumerate(segments) if each.startswith(("UNH+", "UNZ+"))]
    messages = [segments[start:end] for start, end in zip(starts, starts[1:], strict=False)]  # noqa: RUF007
    assert segments[-1].startswith(f"UNZ+{len(messages)}+")
    assert all(message[-1].startswith(f"UNT+{len(message)}+") for message in messages)
    return messages


def findings(content):
    messages = validate_edifact(content[9:], "2026-12-10").messages
    assert len(messages) == len(messages_of(content))
    found = (finding for message in messages for finding in message.findings)
    if b"'UCM+" in content:
        found = (each for each in found if not str(each.rule_id).startswith(FALSE_ALARMS_AT_UCM))
    if b"'IMD++Z44'" in content:
        found = (each for each in found if each.rule_id not in FALSE_ALARMS_AT_LATE_CHARGES)
    if b"'CCI+++ZC0'" in content:
        found = (each for each in found if not str(each.rule_id).endswith(FALSE_ALARMS_AT_RLM))
    return [f"{each.rule_id}: {each.message}" for each in found if not str(each.rule_id).endswith(FALSE_ALARMS)]
