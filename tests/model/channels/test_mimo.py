from dataclasses import replace

import numpy as np
import pytest

from tinyturbo import ConvolutionalCode, TinyTurboError, Viterbi, ber, channels, modem
from tinyturbo.channels import Mimo

PERFECT = Mimo(estimation="perfect")


def send(channel, snr_db, modulation="16qam", shape=(1500, 252)):
    rng = np.random.default_rng(1)
    bits = rng.integers(0, 2, shape)
    return bits, channel.llr(bits, snr_db, rng, modulation=modulation)


@pytest.mark.parametrize("demapper", ["weighted", "paper"])
@pytest.mark.parametrize("modulation", modem.MODULATIONS)
@pytest.mark.parametrize("length", [1, 253, 3000])
def test_without_noise_every_bit_arrives_in_its_place(demapper, modulation, length):
    bits, llr = send(Mimo(demapper=demapper), 90, modulation, (3, length))
    np.testing.assert_array_equal(llr > 0, bits)


def test_one_antenna_has_the_textbook_rate_of_rayleigh_fading():
    bits, llr = send(replace(PERFECT, antennas=1), 10, "qpsk", (8000, 128))
    assert ((llr > 0) != bits).mean() == pytest.approx((1 - np.sqrt(5 / 6)) / 2, rel=0.04)


def test_the_response_is_that_of_three_taps_of_unit_total_power():
    response = Mimo()._response(300, 64, np.random.default_rng(0))
    powers = (np.abs(np.fft.ifft(response, axis=1)) ** 2).mean(axis=(0, 2, 3))
    np.testing.assert_allclose(powers, [1 / 3] * 3 + [0] * 61, atol=0.02)


@pytest.mark.parametrize("estimation", ["perfect", "ls"])
def test_weighted_llrs_tell_the_chance_of_an_error(estimation):
    bits, llr = send(Mimo(estimation=estimation), 12, "qpsk")
    for low in (0.5, 1.5, 2.5):
        chosen = (low < np.abs(llr)) & (np.abs(llr) < low + 1)
        promised = (1 / (1 + np.exp(np.abs(llr[chosen])))).mean()
        assert ((llr > 0) != bits)[chosen].mean() == pytest.approx(promised, rel=0.2)


def test_least_squares_costs_3_db():
    wrong = [((llr > 0) != bits).mean() for bits, llr in (send(Mimo(), 23), send(PERFECT, 20))]
    assert wrong[0] == pytest.approx(wrong[1], rel=0.06)


def test_the_papers_demapper_is_a_difference_of_plain_distances():
    points, received = modem.constellation("16qam"), np.complex64(0.2 - 0.7j)
    expected = [
        min(abs(received - points[i]) for i in range(16) if not i >> place & 1)
        - min(abs(received - points[i]) for i in range(16) if i >> place & 1)
        for place in (3, 2, 1, 0)
    ]
    llr = Mimo(demapper="paper")._demap(np.array([[received]]), 0.5, 7.0, "16qam")
    np.testing.assert_allclose(llr[0], expected, atol=1e-6)


def test_the_papers_demapper_handicaps_viterbi():
    decoders, link = {"v": Viterbi(ConvolutionalCode.wifi(120))}, {"modulation": "16qam"}
    paper, weighted = (
        ber.simulate(
            decoders, [14], channel=f"mimo,demapper={name}", errors=None, blocks=2000, **link
        )
        for name in ("paper", "weighted")
    )
    assert paper["v"].points[14].bit_errors > 2 * weighted["v"].points[14].bit_errors > 0


@pytest.mark.parametrize(
    "setting", ["antennas=3", "taps=65", "subcarriers=0", "estimation=lmmse", "demapper=exact"]
)
def test_mistakes_are_named(setting):
    with pytest.raises(TinyTurboError, match=setting.split("=")[0]):
        channels.parse(f"mimo,{setting}")
