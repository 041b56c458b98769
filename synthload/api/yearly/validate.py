"""Yearly datasets beside measured yearly load, and the verdict on each."""

from collections.abc import Mapping
from dataclasses import replace

from synthload.api.yearly.arguments import refuse_hourly
from synthload.errors import SynthloadError
from synthload.reference.containers.sources import Table, Tables
from synthload.reference.options import Options
from synthload.reference.yearly.load import USUAL_UNIT
from synthload.reference.yearly.reader import read_cell_record
from synthload.validation.checks import checked_limits
from synthload.validation.result import Validation
from synthload.validation.sources import Subject, dataset_origin
from synthload.validation.yearly.checks import YEARLY_CHECKS
from synthload.validation.yearly.result import judge_years
from synthload.validation.yearly.sources import (
    MeasuredYears,
    annual_table,
    measured_years,
    record_table,
)
from synthload.validation.yearly.statistics import YearlyTable


def validate_years(
    subjects: list[Subject],
    against: MeasuredYears | Tables,
    sites: Table | None,
    dataset_sites: Table | None,
    options: Options,
    limits: Mapping[str, float],
) -> list[Validation]:
    refuse_hourly(options)
    bounds = checked_limits(limits, YEARLY_CHECKS)
    ours = {one.label: annual_table(one.dataset, one.label) for one in subjects if one.dataset}
    if isinstance(against, MeasuredYears):
        measured = against
    else:
        unit = next((table.unit for table in ours.values()), USUAL_UNIT)
        measured = measured_years(read_cell_record(against, sites, options, usual_unit=unit))
        options = Options(unit=options.unit)

    def read(subject: Subject) -> YearlyTable:
        places, unit = sites if dataset_sites is None else dataset_sites, measured.statistics.unit
        try:
            record = read_cell_record(subject.source, places, options, usual_unit=unit)
        except SynthloadError as error:
            raise SynthloadError(f"{error} It is compared with yearly load.") from error
        return record_table(replace(record, label=subject.label))

    return [
        judge_years(ours.get(one.label) or read(one), measured, bounds, dataset_origin(one.dataset))
        for one in subjects
    ]
