"""The rule of batch runs as a property. KAZR_SEEDS=200 tries more histories."""

import os
import random

import numpy as np
import pytest
import xarray as xr

from kazr_core import Settings
from kazr_core.version import VERSION
from tests.app.archive import (
    NOON,
    PER_HOUR,
    STEP,
    TOP_DBZ,
    Site,
    few_variables,  # noqa: F401
    killed_after,
    ledger,
    no_quicklooks,  # noqa: F401
    pretend_version,
)

pytestmark = pytest.mark.usefixtures("no_quicklooks", "few_variables")


class History:
    """Random events in the life of an archive, with the rule checked after every run."""

    # Most share hour 13, and windows in it, since that is where runs can harm each other.
    FILES = (range(350, 369), range(369, 382), range(382, 395), range(401, 413), range(712, 729))
    SETTINGS = (
        {"average_s": 60, "max_peaks": 1, "calibration_offset_db": 0},
        {"average_s": 25, "max_peaks": 2, "calibration_offset_db": 10},
    )

    def __init__(self, site, seed, monkeypatch):
        self.site, self.random, self.monkeypatch = site, random.Random(seed), monkeypatch
        self.at_hand, self.cut, self.settings = {}, {}, self.SETTINGS[0]

    def add(self, numbers=None):
        absent = [each for each in self.FILES if each not in self.at_hand.values()]
        numbers = numbers or self.random.choice(absent or self.FILES)
        self.at_hand[path := self.site.add(numbers)] = numbers
        self.cut.pop(path, None)

    def move(self):
        if len(self.at_hand) > 1:
            self.at_hand.pop(path := self.random.choice(list(self.at_hand)))
            path.unlink()

    def damage(self):
        if len(self.at_hand) > 1:
            path, numbers = self.random.choice(list(self.at_hand.items()))
            if self.random.random() < 0.4:
                self.add(numbers[: max(len(numbers) - 4, 2)])
            else:
                path.write_bytes(path.read_bytes()[:-999])
                self.cut[path] = self.at_hand.pop(path)

    def change_settings(self):
        self.settings = self.SETTINGS[self.settings is self.SETTINGS[0]]

    def upgrade(self):
        pretend_version(self.monkeypatch, f"7.{self.random.randrange(99)}")

    def run(self, killed=False, replace=False, hours=range(3)):
        site = self.site
        day, waiting = site.profiles, site.waiting
        start, end = (NOON + STEP * PER_HOUR * hour for hour in (hours.start, hours.stop))
        options = ["--start", str(start)[:16], "--end", str(end)[:16], *["--replace"] * replace]
        options += [f"--set={name}={value}" for name, value in self.settings.items()]
        result = None
        with killed_after(self.random.randrange(7) if killed else 999):
            result = site.run(*options)

        asked = {k for numbers in self.FILES for k in numbers if k // PER_HOUR in hours}
        at_hand = asked & {k for numbers in self.at_hand.values() for k in numbers}
        unreadable = {k for numbers in self.cut.values() for k in numbers}
        may_go = asked - at_hand - unreadable if replace else set()
        now = site.profiles
        assert day - may_go <= now
        self.assert_within(waiting - may_go, now | site.waiting)
        if result:
            self.assert_within(at_hand, now | site.waiting)
        if result and result.returncode == 0:
            self.assert_within(at_hand, now)
            assert not (replace and at_hand and now & may_go)
        if now:
            self.assert_the_ledger_is_true()

    def assert_within(self, profiles, found):
        """But for those that share a window with profiles whose file is gone."""
        reach = 0 if self.site.product == "native" else 5
        assert [k for k in profiles if found.isdisjoint(range(k - reach, k + reach + 1))] == []

    def assert_the_ledger_is_true(self):
        with xr.open_dataset(self.site.day) as day:
            top = day.reflectivity.isel(range=-1).load()
        assert (np.diff(top.time) > np.timedelta64(0)).all()
        for hour, entry in ledger(self.site.day).items():
            offset = Settings.from_toml(entry["settings"]).calibration_offset_db
            values = top.sel(time=hour).dropna("time")
            np.testing.assert_allclose(values - offset, TOP_DBZ, atol=0.5)


@pytest.mark.parametrize("seed", range(int(os.environ.get("KAZR_SEEDS", 6))))
def test_the_rule_holds_whatever_happens(tmp_path, monkeypatch, seed):
    site = Site(tmp_path, ["native", "shifted"][seed % 2])
    life = History(site, seed, monkeypatch)
    events = {life.add: 0.8, life.move: 0.45, life.damage: 0.3, life.change_settings: 0.4}
    events[life.upgrade] = 0.15
    life.add()
    life.add()
    for _ in range(8):
        killed, replace, narrow = (life.random.random() < chance for chance in (0.3, 0.25, 0.2))
        first = life.random.randrange(3)
        life.run(killed, replace, range(first, first + 1) if narrow else range(3))
        for event, chance in events.items():
            if life.random.random() < chance:
                event()

    pretend_version(monkeypatch, VERSION)
    for numbers in life.FILES:
        life.add(numbers)
    life.run()
    site.assert_day_is_made_of(sorted(life.at_hand), **life.settings)
    assert len(list(site.output.iterdir())) == 2
