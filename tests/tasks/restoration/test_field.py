"""Random days in a control room, against a simulated field: no step of any plan does harm."""

import random
from datetime import UTC, datetime

import pytest

from gridahead.data_lake.store import inbox
from gridahead.data_lake.store.fault_log import FaultLog
from tests.models.runs import seeds
from tests.tasks.restoration.events import land, work
from tests.tasks.restoration.field import Field, drawn_feeder


class Day:
    """Crews follow the plan in force. They report a step at once, late or never."""

    def __init__(self, seed):
        land(found := drawn_feeder(seed, "field"), "field")
        self.field, self.draw = Field(found), random.Random(seed)
        self.run, self.left, self.late, self.ordered = None, [], [], set()

    def tell(self, *branches, **event):
        print(branches, event)  # the story, should the test fail
        now = datetime.now(UTC).isoformat()
        inbox.post({"feeder": "field", "branches": branches, "received_at": now, **event})
        work()
        state = FaultLog.of("field", None).state()
        assert set(state.faults) == self.field.faults
        plan = state.plan_in_force
        assert plan or not state.faults
        if (plan and plan.run) != self.run:
            self.run, self.left = plan and plan.run, list(plan.order if plan else [])
            self.ordered |= {each.asset for each in self.left}
            print("   plan", [(each.circuit, *each.move) for each in self.left])
        done = [plan.order[n] for n in plan.done] if plan else []
        self.left = [each for each in self.left if each not in done]

    def state_of(self, name):
        if self.field.is_closed(name) and self.field.joints(name) & self.field.breakers_open:
            return "tripped"
        return ["closed", "tripped", "opened"][len(self.field.joints(name) & self.field.gaps)]

    def fault(self):
        sound = sorted(self.field.rows.keys() - self.field.faults)
        names = self.draw.sample(sound, min(self.draw.choice([1, 1, 1, 2]), len(sound)))
        tripped = [name for name in map(self.field.fault, names) if name]
        if names:
            self.tell(*names, tripped=tripped * (self.draw.random() < 0.4))

    def repair(self):
        if self.field.faults:
            self.field.faults.remove(name := self.draw.choice(sorted(self.field.faults)))
            self.tell(name, action="clear")

    def step(self):
        """Circuits need not wait for each other."""
        if not self.left:
            return
        circuit = self.draw.choice(self.left).circuit
        self.left.remove(each := next(each for each in self.left if each.circuit == circuit))
        print("   do", *each.move)
        before = self.field.overloads()
        self.field.carry_out(*each.move)
        assert all(kw <= before.get(name, 0) for name, kw in self.field.overloads().items())
        how = self.draw.choice(["never", "late", "state", "done"] if each.is_step else ["never"])
        action = self.state_of(each.asset)
        if how == "late":
            self.late.append((each.asset, action, datetime.now(UTC).isoformat()))
        elif how == "done" and all(other.step >= each.step for other in self.left):
            self.tell(action="done", step=each.step)
        elif how != "never":
            self.tell(each.asset, action=action)

    def late_report(self):
        if self.late:
            name, action, time = self.late.pop(self.draw.randrange(len(self.late)))
            self.tell(name, action=action, time=time)

    def look(self):
        name = self.draw.choice(self.field.switches)
        self.tell(name, action=self.state_of(name))

    def tag(self):
        self.field.tagged.add(name := self.draw.choice(self.field.switches))
        self.tell(name, action=self.state_of(name), tagged=[name])

    def begin_work(self):
        """Without a tag, `opened` could mean that a step is not done yet. So it avoids those."""
        field = self.field
        free = field.normal.intersection(field.switches) - field.tagged - field.around_faults()
        if names := sorted(filter(field.is_closed, free - self.ordered)):
            before = field.dark()
            field.open(name := self.draw.choice(names))
            field.work[name] = (field.dark() - before) & field.normally_behind(name)
            self.tell(name, action="opened")

    def release(self):
        if names := sorted({*self.field.tagged, *self.field.work}):
            self.field.tagged.discard(name := self.draw.choice(names))
            self.field.work.pop(name, None)
            self.tell(name, action="released")

    def finish_plan(self):
        while self.left:
            self.step()
        if self.run:
            self.tell(action="done")
            self.ordered = {each.asset for each in self.left}


@pytest.mark.parametrize("seed", seeds(1, 9, 10))
def test_no_step_does_harm_and_the_feeder_ends_as_it_began(seed):
    day = Day(seed)
    weights = {day.fault: 3, day.repair: 2, day.step: 12, day.late_report: 2, day.look: 3}
    weights |= {day.tag: 1, day.begin_work: 1, day.release: 1, day.finish_plan: 1}
    day.fault()
    for happening in day.draw.choices(list(weights), list(weights.values()), k=25):
        happening()
    while day.field.faults or day.field.tagged or day.field.work:
        day.draw.choice([day.repair, day.release, day.step])()
    day.finish_plan()
    while held := FaultLog.of("field", None).state().held:  # a late report may look like work
        day.tell(*held, action="released")
        day.finish_plan()
    assert set(filter(day.field.is_closed, day.field.rows)) == day.field.normal
    assert not day.field.dark()
