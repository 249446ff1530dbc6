import pytest

from pepnodes.errors import PepnodesError
from pepnodes.io.spectra.ms1 import read_ms1_spectra
from spectrum_files import envelopes, profile

TITLES = ("500 shots", "2024-01-03 12:30", "03.01.2024", "1000", "Spot 12", "19.5 kV", "B12 3")


@pytest.mark.parametrize(
    "text",
    [
        "800.125 15.5\n1200.5 17000\n",
        "  1200.5   1.7E+04\r\n\r\n  800.125   15.5  \r\n",
        "800.125,15.5\n1200.5,17000,\n",
        "800,125\t15,5\n1200,5\t17000\n",
        "800,125 15,5\n1200,5 17000\n",
        "800,125;15,5\n1.200,5;17.000\n",
        '"800,125","15,5"\n"1200,5","17000"\n',
        "TYPE MASSSPEC\nSpot B2, 500 shots\nX\tY\n800.125\t15.5\n# gap\n1200.5\t17000\n900\tNaN\n",
        *(f"{title}\n800.125 15.5\n1200.5 17000\n" for title in TITLES),
        '"mass" "intensity"\n800.125 15.5\n1200.5 17000\n',
        "No.;Intens.;m/z;S/N\n1;15,5;800,125;3\n2;17000;1200,5;90\n",
    ],
)
def test_spectra_as_people_export_them(saved, text):
    (one,) = read_ms1_spectra(saved(text))
    assert (one.mz.tolist(), one.intensity.tolist()) == ([800.125, 1200.5], [15.5, 17000])
    assert (one.rt_seconds, one.profile, one.polarity) == (None, False, 1)


def test_a_profile_spectrum_keeps_every_point(saved):
    mz, intensity = profile(*envelopes())
    (one,) = read_ms1_spectra(
        saved("".join(f"{x} {y - 1:.0f}\n" for x, y in zip(mz, intensity, strict=True)))
    )
    assert one.profile and one.mz.tolist() == mz.tolist() and one.intensity.min() == -1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("800,125,15,5\n1200,5,17000,0\n", "line 1: .* not two columns.*decimal commas"),
        ("1 800.125 15.5\n2 1200.5 17000\n", "name them in a header"),
        ("800,125\n1200,5\n", "one number with a decimal comma, or two"),
        ("800.125 15.5\n1200.5", "line 2: '1200.5' is not two columns"),
        ("800.125 15.5\nSpot B3\n", "line 2: 'Spot' .* not a number"),
        ("800.125 1x.5\n900.5 3\n1200.5 17000\n", "line 1: '1x.5' .* not a number"),
        ("Spot B2\n8OO.125 15.5\n900.5 3\n1200.5 17000\n", "line 2: '8OO.125' .* not a number"),
        ("800.125\n900.5 3\n1200.5 17000\n", "line 1: .* not two columns"),
        ("800.125;15.5\n900.5\t3\n1200.5\t17000\n", "line 1: .* not two columns"),
        *((f"{mz}\t15.5\n900.5\t3\n1200.5\t17000\n", "line 1") for mz in ("NaN", "inf", "", "about 800.125")),
        ("800 1x\n900 3\n1200 17000\n", "line 1: '1x' .* not a number"),
        ("800.125\n1200.5\n", "not a spectrum"),
        ("m/z,intensity\n800.125,\n", "no points"),
        ("rt,mz,intensity\n1,800.125,15.5\n2,800.125,15.5\n", "several retention times"),
        ("".join(f"{800.5 + n} 1\n" for n in range(100)) * 2, "line 101: .* second spectrum"),
    ],
    ids=lambda value: value[:20],
)
def test_doubtful_text_is_refused_with_the_cause(saved, text, cause):
    with pytest.raises(PepnodesError, match=cause):
        list(read_ms1_spectra(saved(text)))
