import struct

import pytest

from pepnodes.io.spectra.thermo.events import scan_events

MINUTES = (1.25, 7.5)
CID, ETD, HCD = 1, 9, 11


def listed(items):
    return struct.pack("<I", len(items)) + b"".join(items)


def event(version, level, methods=(), windows=((300.0, 1500.0),), name="", flags=()):
    stated = bytearray(136 if version == 66 else 128)
    for place, value in {4: 1, 6: level, 8: 1, 40: 4, **dict(flags)}.items():
        stated[place] = value
    reactions = [
        struct.pack("<dddII", 650.5, 2, 30, bits, 0) + bytes(24 * (version == 66)) for bits in methods
    ]
    lists = [
        reactions,
        [struct.pack("<dd", *one) for one in windows],
        [bytes(8)] * 5,
        [struct.pack("<d", 35)],
        [],
    ]
    names = [[letter.encode("utf-16-le") for letter in name]] * (version == 66)
    return bytes(stated) + b"".join(map(listed, lists + names))


def read(saved, version, events, spare=b""):
    """A file of nothing but its version, a run header, and the events."""
    head, stream = bytearray(8000), listed(events) + spare
    struct.pack_into("<I", head, 36, version)
    struct.pack_into("<II56xdd", head, 108, 1, len(events), *MINUTES)
    layout, place = ("<QQ", 7548) if version >= 64 else ("<II", 7468)
    struct.pack_into(layout, head, place, len(head), len(head) + len(stream))
    decoy = struct.pack("<dd", *MINUTES)
    return scan_events(saved(bytes(head) + stream + decoy), (1, len(events)), MINUTES)


@pytest.mark.parametrize("version", [63, 64, 66])
def test_events_of_many_sizes_are_each_read(saved, version):
    events = [
        event(version, 1, windows=[(400.0, 450.0), (500.0, 550.0)], name="boxes", flags={4: 0, 8: 0}),
        event(version, 2, [ETD, HCD]),
        event(version, 2, [ETD], flags={40: 0, 120: 1}),
        event(version, 3, [CID, HCD]),
    ]
    found = read(saved, version, events)
    assert [(one.level, one.polarity, one.analyzer, one.methods, one.source_energy) for one in found] == [
        (1, -1, "FTMS", "", 35),
        (2, 1, "FTMS", "etd hcd", 0),
        (2, 1, "ITMS", "etd sa", 0),
        (3, 1, "FTMS", "cid hcd", 0),
    ]
    assert (found[0].windows, found[1].isolated_mz) == (((400, 450), (500, 550)), (650.5, 650.5))


def test_an_unknown_layout_is_not_guessed_at(saved):
    with pytest.raises(ValueError, match="unknown way"):
        read(saved, 66, [event(66, 1)], spare=bytes(4))
    with pytest.raises(ValueError, match="version, 67"):
        read(saved, 67, [event(66, 1)])
    with pytest.raises(ValueError, match="no polarity"):
        read(saved, 66, [event(66, 1, flags={4: 2})])
