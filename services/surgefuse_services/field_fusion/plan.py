"""One field for each event. Its basis holds the gauges' peaks, not their readings, so most readings build nothing."""

from collections.abc import Iterator
from functools import partial

from surgefuse.bus.entry import Entry
from surgefuse.bus.view import View
from surgefuse.errors import InputError
from surgefuse.footprint.single_run import FEWEST_PEAKS
from surgefuse.messages.fields import EVENTS, FIELDS, FieldMeta
from surgefuse.messages.studies import STUDIES, StudyMeta
from surgefuse.products.studies import load_study
from surgefuse.runtime.jobs import Content, Job
from surgefuse_services.field_fusion.event import Event
from surgefuse_services.field_fusion.gauges import Gauges, to_observations
from surgefuse_services.field_fusion.marks import mark_entries, marks_of
from surgefuse_services.field_fusion.models import load_model, model_entry
from surgefuse_services.field_fusion.product import field_content
from surgefuse_services.field_fusion.return_periods import return_periods, usable_return_levels


def plan(view: View, gauges: Gauges) -> Iterator[Job[FieldMeta]]:
    events, study_entry = view.latest(EVENTS), view.get(STUDIES)
    if not events or study_entry is None:
        return
    try:
        study = load_study(study_entry)
    except InputError as error:
        view.reject(study_entry, str(error))
        return
    # The latest storm is the likeliest to be under way, so it goes first.
    for entry in sorted(events.values(), key=lambda event: -event.meta.end_s):
        yield _job(view, study_entry, Event(study, entry), gauges)


def _job(view: View, study: Entry[StudyMeta], event: Event, gauges: Gauges) -> Job[FieldMeta]:
    source, levels = model_entry(view, event), usable_return_levels(view, event)
    counted, marks = gauges.of(view, event)[0], mark_entries(view, event.name)

    def build(refit: bool) -> Content[FieldMeta]:
        model = load_model(view, event, source)
        observed = to_observations(counted, event.meta).joined(marks_of(event, marks)[0])
        fused = model.fusion.fuse(observed, refit)
        return field_content(event, model, fused, counted, *return_periods(event, levels, fused.level_m))

    may_be_peaks = sum(gauge.peak.complete > 0 for gauge in counted) + sum(entry.meta.count for entry in marks)
    needs_fit = event.meta.model != "draws" and may_be_peaks >= FEWEST_PEAKS
    basis = [study, event.entry, source, levels, repr(counted), *marks]
    return Job(FIELDS, event.name, basis, partial(build, True), partial(build, False) if needs_fit else None)
