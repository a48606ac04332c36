from sefra_cli.config.schema import Section
from sefra_cli.grooming.config import EventsOnly, event_keys_set


class Example(Section):
    for_events: EventsOnly[int] = 1
    for_all: int = 1


def test_the_type_of_a_key_says_that_it_is_for_events():
    assert event_keys_set(Example()) == []
    assert event_keys_set(Example(for_events=2, for_all=2)) == ["for_events"]
