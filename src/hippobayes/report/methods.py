"""The methods text. It describes only what this run did, with the settings that it used."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hippobayes.atlas.model import Atlas
from hippobayes.io.wording import counted
from hippobayes.report.formats import covariate_names, joined
from hippobayes.report.references import REFERENCES
from hippobayes.report.results import Results


@dataclass(frozen=True)
class Methods:
    paragraphs: list[str]

    @property
    def references(self) -> list[str]:
        text = " ".join(self.paragraphs)
        return [work for citation, work in REFERENCES.items() if citation in text]

    @property
    def text(self) -> str:
        return "\n\n".join([*self.paragraphs, "References", *self.references]) + "\n"


def describe_methods(results: Results, atlas: Atlas) -> Methods:
    if results.volumes.empty:
        return Methods([" ".join(_scans(results))])
    topics: list[Iterable[str]] = [
        [*_scans(results), *_tissues(results)],
        [*_subfields(results, atlas), *_sampling(results)],
        [*_differences(results), *_classification(results), *_prognosis(results)],
        _morphometry(results),
        _voxelwise(results),
    ]
    return Methods([text for text in map(" ".join, topics) if text])


def _scans(results: Results) -> Iterator[str]:
    settings, scans = results.settings, results.scans.dropna(subset="scan")
    statuses = scans["status"].value_counts()
    if results.study.simulated:
        yield "All scans were simulated, and none is of a real person."
    yield (
        f"T1-weighted MRI ({counted(len(scans), 'scan')} of "
        f"{counted(scans['participant_id'].nunique(), 'participant')}) was processed with "
        f"hippobayes {results.provenance['versions']['hippobayes']} "
        f"(preset {settings['preset']}, seed {settings['seed']})."
    )
    if "failed" in statuses:
        yield f"{counted(statuses['failed'], 'scan')} failed or had been excluded."
    if "warn" in statuses:
        fate = "kept in" if settings["qc"]["include_warned"] else "left out of"
        warned = counted(statuses["warn"], "scan")
        yield f"Checks marked {warned} as doubtful; such scans were {fate} the statistics."
    if scans["participant_id"].duplicated().any():
        yield "Comparisons between people used each person's first usable scan."


def _tissues(results: Results) -> Iterator[str]:
    priors, mask = (results.settings["tissues"][key] for key in ("priors", "mask"))
    source = Path(priors).name if priors else "the SAMSEG atlas (Puonti et al., 2016)"
    yield (
        "Each scan was registered to a template, corrected for its bias field and divided into "
        "tissues by unified segmentation (Ashburner and Friston, 2005), with priors from "
        f"{source}; this also gave the intracranial volume (ICV)."
    )
    region = f"the mask {Path(mask).name}" if mask else "a generous hippocampus mask"
    yield f"Grey and white matter were summed within {region} (Suppa et al., 2015)."


def _subfields(results: Results, atlas: Atlas) -> Iterator[str]:
    own = results.settings["subfields"]
    stiffness = own["stiffness"] or atlas.stiffness
    variation = atlas.variation.sd_mm if own["variation_mm"] is None else own["variation_mm"]
    smooth = f", with smooth displacements of SD {variation:g} mm" if variation else ""
    yield (
        "Each hippocampus was segmented by fitting a probabilistic atlas on a tetrahedral mesh "
        f"({len(atlas.vertices):,} vertices, stiffness {stiffness:g} per mm³{smooth}) and a "
        "Gaussian model of the intensities (Van Leemput et al., 2009)."
    )
    yield _atlas_source(results)
    parts = joined(label.name for label in atlas.labels if label.in_hippocampus)
    yield f"The whole hippocampus comprised {parts}."
    spacing, exponent = own["spacing_mm"], own["likelihood_power"]
    where = f"on a grid of {spacing:g} mm" if spacing else "at about the scan's own resolution"
    weight = f"of {exponent:g}" if exponent else "set by the smoothness of the residuals"
    tempered = f", and tempered with an exponent {weight} to allow for correlated errors"
    yield f"The likelihood was evaluated {where}{'' if exponent == 1 else tempered}."


def _atlas_source(results: Results) -> str:
    atlas = results.settings["atlas"]
    if atlas["labels"]:
        return f"The atlas was built from {counted(len(atlas['labels']), 'label image')}."
    if atlas["path"]:
        return f"The atlas was {Path(atlas['path']).name}."
    return (
        "The atlas was the default of hippobayes, which derives from the templates of SAMSEG and "
        "HippUnfold; some of its boundaries follow geometric rules rather than histology."
    )


def _sampling(results: Results) -> Iterator[str]:
    if not results.sampled:
        yield "Volumes are expectations given the most probable (MAP) mesh and intensities."
        return
    own = results.settings["sampling"]
    sampler = {"standard": "preconditioned", "paper": "windowed"}[own["sampler"]]
    least, most = (max(own[key], own["min_draws"]) for key in ("first_draws", "max_draws"))
    yield (
        "The posterior of the mesh and the intensity parameters was sampled (Iglesias et al., "
        f"2013) by {sampler} Hamiltonian Monte Carlo, in {counted(own['chains'], 'chain')} for "
        f"each hippocampus, discarding {counted(own['warmup'], 'draw')} of each as warm-up."
    )
    length = f"{most:,}" if least == most else f"between {least:,} and {most:,}"
    yield (
        f"Each chain kept {length} draws. Convergence meant a bulk effective sample size of at "
        f"least {own['min_ess']:g} and an R-hat of at most {own['max_rhat']:g} for every structure "
        f"(Vehtari et al., 2021); the worst values found were {results.volumes['ess'].min():.0f} "
        f"and {results.volumes['rhat'].max():.2f}."
    )
    if own["fixed_intensities"]:
        yield "Further chains held the intensity parameters at their most probable values."
    yield "Volumes are posterior means, with posterior standard deviations and 95% intervals."


def _differences(results: Results) -> Iterator[str]:
    if (table := results.table("differences")) is None:
        return
    row = table.iloc[0]
    adjusted = (
        "" if row.covariates == "none" else f", adjusted for {covariate_names(row.covariates)}"
    )
    yield (
        f"Volumes were compared between {results.contrast[1]} (n = {row.n_positive}) and "
        f"{results.contrast[0]} (n = {row.n_control}) by linear regression that allowed for each "
        f"person's own variance{adjusted}, with the false discovery rate controlled over "
        f"{counted(len(table), 'test')}."
    )


def _classification(results: Results) -> Iterator[str]:
    if (table := results.table("roc")) is None:
        return
    discriminants = table[table["method"].str.startswith("SF-")]
    if not discriminants.empty:
        shrunk = ", with shrunken correlations," if discriminants["shrinkage"].max() > 0 else ""
        yield (
            f"The groups were classified by discriminant analysis{shrunk} of the subfield volumes, "
            "averaged over both sides and divided by the ICV (Iglesias et al., 2013)."
        )
    if table["method"].str.endswith("_adjusted").any():
        yield "Mask volumes were adjusted for age and head size by regression in the controls."
    if len(validated := table.dropna(subset="cutoff_cv")):
        threshold = results.settings["classify"]["threshold"]
        aim = {"youden": "Youden's index", "accuracy": "accuracy"}
        yield (
            f"Scores, and cut-offs that maximised {aim[threshold]}, "
            f"were evaluated by {_scheme(validated['validation'].iloc[0])} cross-validation."
        )
    if results.table("delong") is not None:
        yield (
            "Areas under the ROC curve were compared by DeLong's test (DeLong et al., 1988), with "
            "Holm's correction."
        )


def _prognosis(results: Results) -> Iterator[str]:
    if (table := results.table("prognosis")) is None:
        return
    at_risk = " or ".join(results.settings["prognosis"]["at_risk"])
    horizons = joined(f"{months:g}" for months in table["horizon_months"].unique())
    schemes = " or ".join(map(_scheme, table["validation"].unique()))
    yield (
        f"In {at_risk}, conversion within {horizons} months was predicted from each volume (Suppa "
        "et al., 2015). Those who converted later, or whose follow-up was shorter, were left out, "
        f"and the Youden cut-off was evaluated by {schemes} cross-validation."
    )


def _scheme(validation: str) -> str:
    return validation.replace(" x ", " × ")


def _morphometry(results: Results) -> Iterator[str]:
    if (table := results.table("ensembles")) is None:
        return
    own, row = results.settings["morphometry"], table.iloc[0]
    target = {"study": "an average of the training scans", "embedded": "the template"}
    yield (
        f"A region around each hippocampus, at {own['voxel_mm']:g} mm, was registered to "
        f"{target[own['template']]} with B-splines by variational Bayes (Simpson et al., 2013). "
        f"From each registration's posterior, {own['draws']:,} draws were made of the log Jacobian "
        f"(knots {own['tbm_knots_mm']:g} mm apart) and of modulated grey matter "
        f"({own['vbm_knots_mm']:g} mm)."
    )
    if own["regress_age"] and results.study.column("age"):
        yield "Age was regressed out, with slopes from the training controls."
    yield (
        f"Ensembles of {own['models']:,} linear support vector machines were trained on "
        f"{row.n_train} people and tested on {row.n_test} others."
    )


def _voxelwise(results: Results) -> Iterator[str]:
    if (table := results.table("voxelwise")) is None:
        return
    row = table.iloc[0]
    yield (
        f"Modulated grey matter in {row.mask_voxels:,} voxels of template space was classified by "
        "logistic regression with l2, l1 and total variation penalties (Dubois et al., 2014), in "
        f"the mixes {joined(table['mix'])}. The models were trained on {row.n_train} people and "
        f"tested on {row.n_test} others."
    )
