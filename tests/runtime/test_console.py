import logging

from pepnodes_topp.runtime.console import Console


def test_the_librarys_settings_are_shown_as_flags(capsys):
    with Console():
        logging.getLogger("pepnodes.toy").warning("Set `max_charge=9` or `label=`, or use `force=True`.")
    assert (
        capsys.readouterr().err
        == "Warning: Set -algorithm:max_charge 9 or -algorithm:label, or use -force.\n"
    )
