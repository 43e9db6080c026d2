"""The targets of docs/figures.md, in the emulated chip's own time."""

import pytest

from picocharger.device import targets


def test_the_targets_hold(stock_uf2):
    from picocharger.emulator import performance

    figures = performance.measure(stock_uf2)
    print(figures)
    assert figures.keys() >= {target.key for target in targets.TARGETS}
    assert not figures["missed"], "\n".join(targets.table(figures))
    node = figures["node"]
    assert not node["missed"], "\n".join(targets.table(node, targets.NODE_TARGETS))
    # The tick is over 1000 instructions, and a minimal float loop takes 200 us at 200 MHz.
    assert figures["tick_mean_us"] > 5 and figures["baseline_tick_us"] > 200
    work_percent = 10 * (figures["decide_ms"] + figures["act_ms"])
    assert figures["moving_cpu_percent"] == pytest.approx(work_percent, rel=0.1)
