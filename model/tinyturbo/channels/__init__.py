"""Channels that turn codewords into LLRs, and the three units of signal-to-noise ratio.

channel = parse("bursty,sigma=5,probability=0.01")
llr = channel.llr(codeword, snr_db=3, rng=np.random.default_rng(1))
"""

from tinyturbo.channels.additive import Awgn, Bursty, StudentT
from tinyturbo.channels.base import Channel, names, parse
from tinyturbo.channels.mimo import Mimo
from tinyturbo.channels.multipath import PROFILES, Multipath
from tinyturbo.channels.ofdm import Epa, Etu, Eva
from tinyturbo.channels.rayleigh import Rayleigh
from tinyturbo.channels.units import UNITS, convert_db, noise_variance

__all__ = [
    "PROFILES",
    "UNITS",
    "Awgn",
    "Bursty",
    "Channel",
    "Epa",
    "Etu",
    "Eva",
    "Mimo",
    "Multipath",
    "Rayleigh",
    "StudentT",
    "convert_db",
    "names",
    "noise_variance",
    "parse",
]
