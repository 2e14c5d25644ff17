"""Yan and Dai, Decoding for Punctured Convolutional and Turbo Codes: the Neural Engine."""

from __future__ import annotations

from typing import Any

from tinyturbo import ConvolutionalCode, TurboCode
from tinyturbo_learn.reproduce.claims import Claim, Lower, Within
from tinyturbo_learn.reproduce.costs import Costs, HasParameters
from tinyturbo_learn.reproduce.error_rates import ErrorRates, Link
from tinyturbo_learn.reproduce.experiment import Experiment
from tinyturbo_learn.reproduce.links import close
from tinyturbo_learn.reproduce.rates import Ahead, Column, Rates

CONV, TURBO = "Neural Engine", "Neural Engine, turbo"
VITERBI, WINDOWED = "Viterbi", "Viterbi, traceback 120"
MAX_LOG, MAX_LOG_6, SCALED = "max-log", "max-log, 6 it.", "scaled"

_SIZES = (120, 240, 480, 960)
_WIFI: dict[str, Any] = {"code": ConvolutionalCode.wifi, "rates": ("1/2", "2/3", "3/4", "5/6")}
_LTE: dict[str, Any] = {"code": TurboCode.lte, "rates": ("1/3", *_WIFI["rates"])}
_UNSEEN = "The engine was trained at K=120 or less, and never at rate 5/6."


def _within(name: str, rival: str, db: float) -> Claim:
    return Claim(None, f"{name} is within {db} dB of {rival}", Within(name, rival, db, 1e-3))


def _mimo(kind: str, table: int, engine: str, *rivals: str, long: bool, **codes: Any) -> Rates:
    def column(decoder: str, estimation: str, demapper: str) -> tuple[str, Column]:
        channel = f"mimo,estimation={estimation},demapper={demapper}"
        known = "LS" if estimation == "ls" else "perfect"
        return f"{decoder}, {known}, {demapper}", Column(decoder, channel)

    columns = dict(
        column(decoder, estimation, demapper)
        for demapper in ("paper", "weighted")
        for decoder in (engine, *rivals)
        for estimation in (("ls",) if decoder == engine else ("ls", "perfect"))
    )
    ours, rival = f"{engine}, LS, paper", rivals[0]
    return Rates(
        name=f"engine-{kind}-mimo" + "-long" * long,
        source=f"Neural Engine, table {table}",
        title="4x4 MIMO-OFDM with 16-QAM, at " + ("K=240 to 960" if long else "K=120"),
        note="A row names the decoder, its channel knowledge and its demapper. The paper gives no "
        "subcarriers and does not define Eb/N0, so only differences compare with its table. Here: "
        "64 subcarriers, no interleaver, and the energy of one stream at one antenna.",
        sizes=_SIZES[1:] if long else _SIZES[:1],
        columns=columns,
        modulation="16qam",
        first_db=12,
        step_db=3,
        claims=(
            Claim(
                "4.2",
                f"It gains over 5 dB on {rival}, in a quarter of the cases",
                Ahead(ours, f"{rival}, LS, paper", db=5, share=0.25),
            ),
            Claim(
                "4.2",
                "With LS estimates it beats that with perfect ones, in half",
                Ahead(ours, f"{rival}, perfect, paper", share=0.5),
            ),
            Claim(
                None,
                f"The weighted demapper helps {rival}, in half the cases or more",
                Ahead(f"{rival}, LS, weighted", f"{rival}, LS, paper", share=0.5),
            ),
        ),
        **codes,
    )


EXPERIMENTS: tuple[Experiment, ...] = (
    ErrorRates(
        name="engine-conv",
        source="Neural Engine, figure 10",
        title="802.11 (120,252) on AWGN",
        link=Link(
            "802.11-120",
            ConvolutionalCode.wifi(120),
            {1.5: 1000, 2: 2000, 2.5: 12_000, 3: 8000, 3.5: 3000},
        ),
        decoders=(CONV, WINDOWED),
        baseline=VITERBI,
        claims=(
            Claim("4.1", "At K=120 the engine is comparable to Viterbi", close(CONV, WINDOWED)),
            _within(CONV, VITERBI, 0.3),
        ),
    ),
    ErrorRates(
        name="engine-conv-unseen",
        source="Neural Engine, figure 10",
        title="802.11 (240,296) on AWGN",
        note=_UNSEEN,
        link=Link(
            "802.11-240-296",
            ConvolutionalCode.wifi(240, "5/6"),
            {5.25: 500, 6: 2000, 6.75: 4000, 7.5: 1000, 8.5: 1500},
        ),
        decoders=(CONV,),
        baseline=VITERBI,
        claims=(
            Claim("4.1", "The engine generalises to rate 5/6", Within(CONV, VITERBI, 0.7, 1e-3)),
        ),
    ),
    ErrorRates(
        name="engine-conv-960",
        source="Neural Engine, figure 10",
        title="802.11 (960,1932) on AWGN",
        link=Link(
            "802.11-960", ConvolutionalCode.wifi(960), {2.5: 300, 3: 1000, 3.5: 3000, 4: 3000}
        ),
        decoders=(CONV, WINDOWED),
        baseline=VITERBI,
        claims=(
            Claim("4.1", "The engine gains over 1 dB on Viterbi", Within(CONV, WINDOWED, -1, 1e-4)),
            Claim(
                "4.1",
                "That gain is what a traceback of 120 costs Viterbi",
                Within(VITERBI, WINDOWED, -1, 1e-4),
            ),
        ),
    ),
    Rates(
        name="engine-conv-rates",
        source="Neural Engine, figure 10",
        title="802.11 at every rate and size, on AWGN",
        note=_UNSEEN,
        sizes=_SIZES,
        columns={name: Column(name) for name in (CONV, WINDOWED, VITERBI)},
        claims=(
            Claim(
                "4.1", "The engine beats Viterbi on longer blocks", Ahead(CONV, WINDOWED, 0, 0.5)
            ),
            Claim(None, "It is within 1.5 dB at every rate and size", Ahead(CONV, VITERBI, -1.5)),
        ),
        **_WIFI,
    ),
    ErrorRates(
        name="engine-turbo",
        source="Neural Engine, figures 11, 12",
        title="LTE (120,240) on AWGN",
        link=Link(
            "lte-120-240",
            TurboCode.lte(120),
            {1.5: 1000, 2: 2000, 2.5: 8000, 3: 14_000, 3.5: 6000},
            e=240,
        ),
        decoders=(TURBO, MAX_LOG, MAX_LOG_6, "default, native"),
        claims=(
            Claim("4.1", f"The engine has fewer bit errors than {MAX_LOG}", Lower(TURBO, MAX_LOG)),
            Claim("4.1", f"The engine is close to {MAX_LOG_6}", close(TURBO, MAX_LOG_6)),
            _within(TURBO, SCALED, 0.3),
        ),
    ),
    Rates(
        name="engine-turbo-rates",
        source="Neural Engine, figures 11, 12",
        title="LTE at every rate and size, on AWGN",
        note=_UNSEEN,
        sizes=_SIZES,
        columns={name: Column(name) for name in (TURBO, MAX_LOG, MAX_LOG_6, SCALED)},
        claims=(
            Claim("4.1", f"The engine beats {MAX_LOG} everywhere", Ahead(TURBO, MAX_LOG)),
            Claim(None, "It is within 1.5 dB at every rate and size", Ahead(TURBO, MAX_LOG, -1.5)),
            Claim(None, f"It beats {SCALED} in half the cases", Ahead(TURBO, SCALED, share=0.5)),
        ),
        **_LTE,
    ),
    *(_mimo("conv", 2, CONV, WINDOWED, long=long, **_WIFI) for long in (False, True)),
    *(_mimo("turbo", 3, TURBO, MAX_LOG_6, SCALED, long=long, **_LTE) for long in (False, True)),
    Costs(
        name="engine-parameters",
        source="Neural Engine, section 5.1",
        title="Parameter counts",
        models=("engine-conv", "engine-turbo"),
        sizes=(120,),
        claims=(
            Claim("5.1", "2,237,441 for 802.11", HasParameters("engine-conv", {120: 2_237_441})),
            Claim("5.1", "6,715,398 for turbo", HasParameters("engine-turbo", {120: 6_715_398})),
        ),
    ),
)
