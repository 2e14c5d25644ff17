"""The 802.11 code and its decoder against Komm, an independent library."""

import sys

import numpy as np
import pytest

from support import noisy_blocks
from tinyturbo import ConvolutionalCode, Viterbi

if sys.version_info < (3, 11):
    pytest.skip("Komm needs Python 3.11", allow_module_level=True)

import komm

# Komm has D^0 as the lowest bit.
THEIRS = komm.ConvolutionalCode([[0o155, 0o117]])


@pytest.mark.parametrize(("rate", "snr_db"), [("1/2", 0), ("2/3", 2), ("3/4", 3), ("5/6", 4)])
def test_codewords_and_decisions_equal_komms(rate, snr_db):
    code = ConvolutionalCode.wifi(120, rate)
    theirs = komm.TerminatedConvolutionalCode(THEIRS, 120, "zero-termination")
    message, llr = noisy_blocks(code, 12, snr_db)
    np.testing.assert_array_equal(
        ConvolutionalCode.wifi(120).encode(message), theirs.encode(message)
    )
    ours = Viterbi(code).decode(llr)
    assert (ours != message).sum() > 30
    decoder = komm.ViterbiDecoder(theirs, input_type="soft")
    np.testing.assert_array_equal(ours, decoder.decode(-code.depuncture(llr)))


@pytest.mark.parametrize("depth", [12, 120])
def test_a_finite_traceback_equals_komms_stream_decoder(depth):
    code = ConvolutionalCode.wifi(600)
    message, llr = noisy_blocks(code, 1, -1)
    ours = Viterbi(code, traceback=depth).decode(llr[0])
    assert (ours != message[0]).sum() > 30
    stream = komm.ViterbiStreamDecoder(THEIRS, depth, input_type="soft")
    theirs = stream.decode(-llr[0, : 2 * code.k])[depth:]
    np.testing.assert_array_equal(ours[: len(theirs)], theirs)
