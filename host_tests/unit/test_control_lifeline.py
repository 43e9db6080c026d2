"""Each core vouches for the other: the lease, the dead-man and the watchdog."""

from host_tests.unit.bench import clear_words, pico, tick, words

Lifeline = pico.load("charger.control.lifeline").Lifeline


class Cores:
    """It stands for the interlock and the watchdog, and lists what they are told."""

    def __init__(self):
        clear_words()
        self.calls, self.run_pin = [], 0
        self.line = Lifeline(self, self)

    def __getattr__(self, name):
        return lambda *args: self.calls.append((name, *args) if args else name)

    def start(self, patient=False):
        self.calls.append("patient" if patient else "strict")

    def running(self):
        return self.run_pin

    def told(self, action, *args):
        self.calls.clear()
        action(*args)
        return self.calls

    def check(self, us=10_000, ticks=100):
        pico.now_us += us
        words[tick.COUNT] = (words[tick.COUNT] + ticks) % 2**24
        return self.line.check()


def running():
    cores = Cores()
    cores.line.resume()
    cores.run_pin = 1
    assert cores.check()
    cores.line.renew()
    return cores


def test_it_begins_paused_and_arms_the_dead_man_before_the_first_tick():
    cores = Cores()
    line = cores.line
    assert line.paused and not (line.ticking or line.live or line.held or line.worst_gap_us)
    assert cores.told(line.extend) == []
    assert not cores.check(ticks=0) and not line.ticking
    assert cores.told(line.resume) == ["arm", "start_ticks"]
    assert not line.paused


def test_the_first_pass_makes_the_watchdog_strict():
    cores = Cores()
    cores.line.resume()
    cores.check()
    assert cores.told(cores.line.renew) == ["renew", "strict", "feed"]
    assert cores.told(cores.line.renew) == ["renew", "feed"]


def test_the_watchdog_is_fed_only_while_ticks_come():
    cores = running()
    for ticks in (0, 1, 0, 2**24 - 50, 0):
        cores.check(ticks=ticks)
        assert cores.told(cores.line.renew) == (["renew", "feed"] if ticks else ["renew"])


def test_a_fallen_dead_man_is_noticed_at_once():
    cores = running()
    assert cores.line.live
    cores.run_pin = 0
    assert not (cores.check(us=1) or cores.line.live)


def test_once_armed_the_dead_man_has_8_ms_to_rise():
    for waited_us, patient in ((7999, True), (8000, False), (20_000, False)):
        cores = Cores()
        cores.line.resume()
        assert cores.check(5000) and cores.check(waited_us - 5000 if waited_us > 5000 else 0)
        assert (cores.check(), cores.line.live) == (patient, False)


def test_a_dead_man_that_rises_and_falls_within_that_time_has_fallen():
    cores = Cores()
    cores.line.resume()
    cores.run_pin = 1
    assert cores.check(100)
    cores.run_pin = 0
    assert not cores.check(100)


def test_a_test_can_hold_run_low_without_its_being_a_stall():
    cores = running()
    assert cores.told(cores.line.hold, True) == ["lower_run"]
    cores.run_pin = 0
    assert all(cores.check() and cores.line.live and cores.line.held for _ in range(3))
    assert cores.told(cores.line.hold, False) == ["arm"]
    assert [cores.check(), cores.line.held, cores.check()] == [True, False, False]


def test_a_pause_drops_the_dead_man_and_lets_a_tick_clear_the_duty_before_the_ticks_stop():
    cores, times = running(), []
    cores.stop_ticks = lambda: times.append(pico.now_us)
    began_us = pico.now_us
    assert cores.told(cores.line.pause) == ["patient", "disarm"]
    assert cores.line.paused and 100 + 16 / 0.3 < times[0] - began_us < 1000


def test_ticks_and_time_from_before_a_resume_do_not_count():
    cores = running()
    cores.line.pause()
    pico.now_us += 400_000
    words[tick.COUNT] += 2
    cores.line.resume()
    cores.check(ticks=0)
    assert (cores.line.ticking, cores.line.worst_gap_us) == (False, 10_000)
    assert cores.told(cores.line.renew) == ["renew", "strict"]


def test_slow_work_gets_a_lease_of_2_s_and_a_patient_watchdog_for_one_pass():
    cores = running()
    assert cores.told(cores.line.extend) == ["patient", ("renew", 2000)]
    assert cores.told(cores.line.renew) == ["renew", "strict", "feed"]


def test_the_longest_gap_between_passes_is_kept():
    cores = running()
    for us in (9000, 14_000, 11_000):
        cores.check(us)
    assert cores.line.worst_gap_us == 14_000
