"""The target ``prognosis``: the mask measures and the whole hippocampus against conversion."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hippobayes.cohort.analyses.descriptions import add_correlations, add_descriptions
from hippobayes.cohort.analyses.norms import adjust_all
from hippobayes.cohort.analyses.prognosis import Outcomes, add_prognosis
from hippobayes.cohort.analyses.reference import read_reference
from hippobayes.cohort.scans.study import MASK_MEASURES, MASK_RATIO, WHOLE, ScanStudy
from hippobayes.cohort.scoring import methods
from hippobayes.cohort.scoring.evaluation import Scheme
from hippobayes.errors import InputError
from hippobayes.io.records import Record
from hippobayes.io.wording import listing


def prognosis_step(study: ScanStudy, settings: Mapping[str, Any]) -> Record:
    """`settings` come from `planning.prognosis_settings`."""
    findings = study.new_findings()
    outcomes, controls = _outcomes(study, settings), study.controls(settings)
    saved = read_reference(Path(settings["reference"])) if settings["reference"] else None
    outside = [study.numbers(name) for name in filter(None, [settings["outside_column"]])]
    whole = study.volume(WHOLE, "mean", study.best_method)
    volumes = [*(study.tissues[name] for name in MASK_MEASURES), whole, *outside]
    items = study.adjustables(volumes, settings["age"], findings)
    adjusted, scoring = adjust_all(items, controls, saved, findings)
    plain = [study.tissues["HGMV"], study.tissues[MASK_RATIO]]
    plain += [study.whole_over_icv(study.best_method), *outside]
    scoring += map(methods.single, plain)
    scheme = Scheme(settings["folds"], settings["repeats"], "youden", settings["seed"])
    add_prognosis(scoring, outcomes, settings["horizons"], scheme, findings)
    asked = study.columns([settings["age"], *settings["describe"]], "descriptions", findings)
    described = [*asked, study.tissues["TIV"], *volumes, *adjusted]
    groups = outcomes.groups(settings["horizons"], controls)
    add_descriptions(described, groups, findings, "prognosis_")
    for measure in outside:
        add_correlations([*volumes, *adjusted], measure.name, findings)
    return findings.record(study.layout, "prognosis")


def _outcomes(study: ScanStudy, settings: Mapping[str, Any]) -> Outcomes:
    at_risk = study.having(settings["group"], settings["at_risk"])
    if not at_risk.any():
        raise InputError(
            f"no one with a usable scan has {listing(settings['at_risk'])} in column "
            f"'{settings['group']}'; name the at-risk group in prognosis.at_risk"
        )
    months = (study.numbers(settings[key]) for key in ("conversion_column", "follow_up_column"))
    return Outcomes(study.people.ids, at_risk, *(column.values for column in months))
