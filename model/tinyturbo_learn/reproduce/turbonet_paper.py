"""He, Zhang, Wen and Jin, TurboNet: A Model-driven DNN Decoder Based on Max-Log-MAP (2019)."""

from __future__ import annotations

from tinyturbo import TurboCode
from tinyturbo_learn.reproduce.claims import Claim, Lower
from tinyturbo_learn.reproduce.contenders import budget
from tinyturbo_learn.reproduce.costs import Costs, Faster, HasParameters
from tinyturbo_learn.reproduce.error_rates import ErrorRates, Link
from tinyturbo_learn.reproduce.experiment import Experiment
from tinyturbo_learn.reproduce.links import AWGN_40, HALF_RATE, close

NET, PUNCTURED = "TurboNet", "TurboNet (40,92)"
MAX_LOG, MAX_LOG_5, MAP_3 = "max-log", "max-log, 5 it.", "log-MAP, 3 it."
NEURAL_BCJR = "neural-bcjr, full size"
_TRAINING = f"The network had only {budget('turbonet')}, so a claim may fail for want of training."


def _beats(name: str, rival: str, exceptions: int = 0) -> Claim:
    where = "almost every" if exceptions else "every"
    text = f"TurboNet has fewer bit errors than {rival} at {where} snr"
    return Claim("III-B", text, Lower(name, rival, exceptions=exceptions))


EXPERIMENTS: tuple[Experiment, ...] = (
    ErrorRates(
        name="turbonet-awgn",
        source="TurboNet, figure 4",
        title="(40,132) on AWGN",
        note=_TRAINING,
        link=AWGN_40,
        decoders=(NET, MAX_LOG, MAX_LOG_5, MAP_3),
        claims=(_beats(NET, MAX_LOG), _beats(NET, MAP_3), _beats(NET, MAX_LOG_5, exceptions=1)),
    ),
    ErrorRates(
        name="turbonet-punctured",
        source="TurboNet, figure 5",
        title="(40,92) on AWGN",
        note=_TRAINING,
        link=Link(
            "awgn-40-92", TurboCode.lte(40, HALF_RATE), {1: 10_000, 2: 20_000, 3: 60_000, 4: 40_000}
        ),
        decoders=(PUNCTURED, MAX_LOG, MAX_LOG_5, MAP_3),
        claims=(
            _beats(PUNCTURED, MAX_LOG),
            Claim("III-B", f"TurboNet is comparable to {MAP_3}", close(PUNCTURED, MAP_3)),
            Claim("III-B", f"TurboNet is comparable to {MAX_LOG_5}", close(PUNCTURED, MAX_LOG_5)),
        ),
    ),
    Costs(
        name="turbonet-complexity",
        source="TurboNet, table II",
        title="Parameters and time",
        note="The networks run in torch and the others in numpy, so the times compare programs as "
        "much as algorithms.",
        models=("turbonet", "neural-bcjr"),
        sizes=(40,),
        timed=(NET, MAX_LOG_5, NEURAL_BCJR),
        claims=(
            Claim(
                "III-B",
                "TurboNet has 17,800 parameters",
                HasParameters("turbonet", {40: 17_800}, rounding=50),
            ),
            Claim("III-B", f"TurboNet is faster than {MAX_LOG_5}", Faster(NET, MAX_LOG_5)),
            Claim("III-B", "TurboNet is faster than NeuralBCJR", Faster(NET, NEURAL_BCJR)),
        ),
    ),
)
