"""A large interchange is parsed in pieces."""

from billing.market.edifact.interchange import read_messages


def test_an_escaped_terminator_never_ends_a_piece():
    body = "".join(f"FTX+ACB+++Nr ?'{number}??'" for number in range(4500))
    text = f"UNB+UNOC:3+1:502+2:502+250105:0900+R'UNH+1+APERAK:D:07B:UN:2.1i'{body}UNT+4502+1'UNZ+1+R'"
    [message] = read_messages(text.encode())
    assert [(each.number, each.at(3)) for each in message.segments[1:]] == [(n + 3, f"Nr '{n}?") for n in range(4500)]
