"""Take a plan's moves one by one, and test every state that the feeder may then be in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from gridahead.schemas.feeder.feeder import Feeder
from gridahead.schemas.feeder.profile import periods
from gridahead.schemas.results.plan import Instruction
from gridahead.schemas.results.situation import SUPPLYING, Position, Situation
from gridahead.tasks.audit.restoration.findings import TOLERANCES, Broken, Findings, is_clean, keep
from gridahead.tasks.audit.restoration.network import Limit, Measured, Names, Network, Setting
from gridahead.tasks.audit.restoration.site import Picture
from gridahead.tasks.audit.restoration.switchgear import Move


@dataclass(frozen=True, eq=False)
class Moment:
    picture: Picture
    unlit: Names
    unserved: Names
    """These two are the buses that may have been so at any time."""
    electrically: "Moment | None" = None
    """An earlier one from which it differs only in the dark."""


class Replay:
    def __init__(self, feeder: Feeder, situation: Situation, network: Network) -> None:
        self.network, self.site, self.gear = network, network.site, network.site.gear
        self.periods = periods(feeder, situation.time)
        self.may_rely = feeder.settings.rely_on_dark_generators
        self.measure, self.hazard = cache(network.measure), cache(self._hazard)
        units, buses = network.units.values(), network.buses.items()
        is_wound = feeder.settings.is_three_phase
        self.giving = {row.bus for row in units if row.p_kw or row.q_max_kvar > 0 or is_wound}
        self.giving |= {name for name, row in buses if row.p_kw < 0}
        self.cold = {name for name, row in buses if row.cold_load_factor != 1}
        lately = frozenset(situation.start.cold if situation.start else ())
        self.first = self._arrived(Moment(self.site.first, lately, lately), self.site.first)
        self.allowed = self._broken_before(situation.before_fault)

    def run(self, order: Sequence[Instruction], worst: Findings) -> list[Moment]:
        """The first moment, and that after each move. Raises Broken, and adds to `worst`."""
        moments = [self.first]
        for each in order:
            self._require_possible(moments[-1].picture, each.move)
            moments.append(self._after(moments[-1], each.move))
        for each, (before, after) in zip(order, pairwise(moments), strict=True):
            when = f"after {each.action} {each.asset!r}"
            if each.action in SUPPLYING and (hazard := self._hazard(after.picture, each.move)):
                raise Broken(f"{hazard} {when}")
            if not (
                after.electrically or self.hazard(before.picture) or self.hazard(after.picture)
            ):
                for one, other in _each_way(before, after, each.move):
                    _note(worst, self._caused(one, other, each.action in SUPPLYING), when)
        end = moments[-1].picture
        for bus, fault in self.site.exposed(end, {*end.most.closed}).items():
            if bus not in self.site.dead:
                raise Broken(f"the fault on {fault!r} is not isolated from bus {bus!r}")
        if hazard := self.hazard(end):
            raise Broken(f"{hazard} in the end")
        last = replace(moments[-1], electrically=None)
        _note(worst, self.findings(self.flows(last)), "in the end")
        return moments

    def _require_possible(self, picture: Picture, move: Move) -> None:
        (action, asset), site, network = move, self.site, self.network
        if action in ("open", "close", "reclose") and asset in site.tagged:
            raise Broken(f"{asset!r} is tagged, and must not be operated")
        if action in ("close", "reclose") and asset in site.held:
            raise Broken(f"{asset!r} is held open, and must not be closed")
        has_means = {
            "open": lambda: self.gear.switches(asset),
            "close": lambda: self.gear.switches(asset),
            "shed": lambda: network.buses[asset].is_sheddable,
            "start": lambda: network.units[asset].is_grid_forming,
            "trip": lambda: False,
        }.get(action, lambda: True)
        parts_a_fault = action == "open" and asset in site.faults and asset not in picture.parted
        if not has_means() or (picture.is_sure_of(move) and not parts_a_fault):
            raise Broken(f"{action} {asset!r} is not possible")

    def _after(self, moment: Moment, move: Move) -> Moment:
        picture = moment.picture.after(move)
        reached = self.network.reached(self.setting(moment.picture.most))
        if move[0] == "open" and reached.isdisjoint(self.gear.ends[move[1]]):
            return replace(moment, picture=picture, electrically=moment.electrically or moment)
        return self._arrived(moment, picture)

    def _arrived(self, moment: Moment, picture: Picture) -> Moment:
        unlit = self.network.buses.keys() - self.network.lit(self.setting(picture.least))
        return Moment(
            picture, moment.unlit | unlit, moment.unserved.union(unlit, picture.least.shed)
        )

    def _hazard(self, picture: Picture, near: Move | None = None) -> str:
        """What is wrong at worst, whatever the limits: anywhere, or on the circuit of a move."""
        setting, gear, site = self.setting(picture.most), self.gear, self.site
        live = gear.sources - site.dead
        if near:
            inner = {name for name in setting.closed if live.isdisjoint(gear.ends[name])}
            own = gear.reach(set(gear.places(near)) - live, inner)
            closed = (name for name in setting.closed if own.intersection(gear.ends[name]))
            forming = (unit for unit in setting.forming if gear.unit_buses[unit] in own)
            setting = replace(setting, closed=frozenset(closed), forming=frozenset(forming))
        apart = live if near else set()
        reached = self.network.reached(setting) - apart
        exposed = site.exposed(picture, setting.closed, apart)
        if fed := reached.intersection(exposed):
            return f"the fault on {exposed[min(fed)]!r} is not isolated from bus {min(fed)!r}"
        if barred := reached & site.kept_dark:
            return f"bus {min(barred)!r} must stay dark, and has supply"
        return f"branch {loop!r} closes a loop" if (loop := self.network.loop(setting)) else ""

    def setting(self, position: Position) -> Setting:
        closed = frozenset(position.closed).difference(position.breakers_open)
        return Setting(
            closed, self.periods[0], frozenset(position.shed), frozenset(position.forming)
        )

    def conditions(self, moment: Moment, position: Position, may_rely: bool) -> list[Setting]:
        """The heaviest is first."""
        setting = self.setting(position)
        live = self.network.reached(setting)
        cold = replace(setting, cold=moment.unserved & live & self.cold)
        waiting = cold if may_rely else replace(cold, waiting=moment.unlit & live & self.giving)
        return [
            replace(s, period=p)
            for p in self.periods
            for s in dict.fromkeys([waiting, cold, setting])
        ]

    def flows(self, moment: Moment) -> list[Measured]:
        moment = moment.electrically or moment
        ways = (self.conditions(moment, each, self.may_rely) for each in moment.picture.possible())
        return [self.measure(setting) for settings in ways for setting in settings]

    def findings(
        self, flows: Iterable[Measured], allowed: dict[Limit, float] | None = None
    ) -> Findings:
        found: Findings = {}
        allowed = self.allowed if allowed is None else allowed
        for measured in flows:
            for rule, worst in measured.laws.items():
                keep(found, rule, [worst])
            for limit, size in measured.beyond.items():
                if limit in allowed:
                    size -= allowed[limit] + self.network.LEEWAY.get(limit[0], 0)
                keep(found, limit[0], [(size, limit[1])])
        return found

    def _caused(self, before: Moment, after: Moment, is_supplying: bool) -> Findings:
        """What a move broke. Limits that the fault itself broke may stay so until they are mended.

        Even then no supply may make one worse, and a state without a power flow excuses nothing.
        """
        found = self.findings(self.flows(after))
        if is_clean(found) or is_clean(self.findings(earlier := self.flows(before))):
            return found
        if not is_supplying:
            return {}
        earlier = earlier if all(each.is_power_flow for each in earlier) else []
        excused = {
            r for each in earlier for r, (size, _) in each.laws.items() if size > TOLERANCES[r]
        }
        found = self.findings(self.flows(after), _widened(self.allowed, earlier))
        return {rule: worst for rule, worst in found.items() if rule not in excused}

    def _broken_before(self, before_fault: Position | None) -> dict[Limit, float]:
        """By how much limits were passed before the fault, or are once its section is cut out."""
        states = [self.setting(each) for each in (self.site.normal, before_fault) if each]
        healthy = _widened({}, self._radial(replace(each, is_faulted=False) for each in states))
        if not healthy:
            return {}
        cut_out = self.site.dead | self.gear.reach(self.site.kept_dark, self._fixed())
        around = {name for bus in cut_out for name, _ in self.gear.around[bus]}
        around.update(self.site.faults)
        flows = list(self._radial(replace(each, closed=each.closed - around) for each in states))
        start = self.first.picture
        if not self.hazard(replace(start, unsure=frozenset())):
            flows += map(self.measure, self.conditions(self.first, start.reported, self.may_rely))
        worst = _widened(healthy, flows)
        return {limit: worst[limit] for limit in healthy}

    def _fixed(self) -> set[str]:
        closed = self.setting(self.first.picture.most).closed
        return {name for name in closed if name in self.site.tagged or not self.gear.switches(name)}

    def _radial(self, settings: Iterable[Setting]) -> Iterator[Measured]:
        for setting in settings:
            if not self.network.loop(setting):
                yield from (self.measure(replace(setting, period=p)) for p in self.periods)


def _each_way(before: Moment, after: Moment, move: Move) -> Iterator[tuple[Moment, Moment]]:
    """One state that the feeder may be in does not excuse what the move does to another."""
    if not before.picture.unsure:
        yield before, after
        return
    for position in before.picture.possible():
        picture = replace(before.picture, reported=position, unsure=frozenset())
        one = Moment(picture, before.unlit, before.unserved)
        yield one, replace(after, picture=picture.after(move))


def _widened(allowed: dict[Limit, float], flows: Iterable[Measured]) -> dict[Limit, float]:
    allowed = dict(allowed)
    for measured in flows:
        for limit, size in measured.beyond.items() if measured.is_power_flow else ():
            allowed[limit] = max(size, allowed.get(limit, 0))
    return allowed


def _note(worst: Findings, found: Findings, when: str) -> None:
    for rule, (size, place) in found.items():
        keep(worst, rule, [(size, f"at {place!r} {when}")])
