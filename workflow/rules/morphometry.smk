# MORPHOMETRY: registration around each hippocampus, feature draws and SVM ensembles.

from hippobayes.morphometry.convergence import round_seconds
from hippobayes.morphometry.files import (
    batch_record,
    batches,
    round_record,
    round_records,
    template_record,
)
from hippobayes.morphometry.settings import (
    EnsembleSettings,
    MorphometrySettings,
    RegistrationSettings,
)

MORPHOMETRY = MorphometrySettings(**config["morphometry"])
STUDY_TEMPLATE = MORPHOMETRY.template == "study"
# A fixed number of rounds is planned. Those after convergence do nothing.
TEMPLATE_ROUNDS = MORPHOMETRY.rounds
TEMPLATE_SCANS = TRAINING_SCANS if STUDY_TEMPLATE else []
BATCHES = batches(TEMPLATE_SCANS)


rule morphometry_regions:
    input:
        LAYOUT.record("{scan}", "tissues"),
    output:
        LAYOUT.record("{scan}", "regions"),
    log:
        scan_log("regions"),
    group:
        "scan"
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=800, minutes=1),
    params:
        voxel_mm=MORPHOMETRY.voxel_mm,
        code=code_hash("morphometry_regions.py"),
    script:
        "../scripts/morphometry_regions.py"


rule morphometry_first_template:
    input:
        [LAYOUT.record(scan, "regions") for scan in TEMPLATE_SCANS],
    output:
        template_record(LAYOUT, 0),
    log:
        study_log("morphometry-template-0"),
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=800, minutes=5),
    params:
        training=TEMPLATE_SCANS if STUDY_TEMPLATE else None,
        voxel_mm=MORPHOMETRY.voxel_mm,
        code=code_hash("morphometry_first_template.py"),
    script:
        "../scripts/morphometry_first_template.py"


rule morphometry_round:
    input:
        regions=LAYOUT.record("{scan}", "regions"),
        template=template_record(LAYOUT, 0),
    output:
        round_record(LAYOUT, "{scan}", 1),
    log:
        scan_log("template-1"),
    group:
        "template-1"
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=800, minutes=5, seconds=round_seconds(1, MORPHOMETRY)),
    params:
        knots_mm=MORPHOMETRY.tbm_knots_mm,
        max_iterations=MORPHOMETRY.max_iterations,
        code=code_hash("morphometry_round.py"),
    script:
        "../scripts/morphometry_round.py"


rule morphometry_later_round:
    input:
        template=lambda wildcards: template_record(LAYOUT, int(wildcards.round) - 1),
    output:
        batch_record(LAYOUT, "{round}", "{batch}"),
    log:
        study_log("morphometry-round-{round}-batch-{batch}"),
    wildcard_constraints:
        round="[1-9][0-9]*",
        batch="[0-9]+",
    group:
        lambda wildcards: f"template-{wildcards.round}"
    conda:
        ENVIRONMENT
    resources:
        **needs(
            mem_mb=800,
            minutes=2,
            seconds=lambda w: len(BATCHES[0])
            * round_seconds(int(w.round), MORPHOMETRY),
        ),
    params:
        scans=lambda wildcards: BATCHES[int(wildcards.batch)],
        knots_mm=MORPHOMETRY.tbm_knots_mm,
        code=code_hash("morphometry_later_round.py"),
    script:
        "../scripts/morphometry_later_round.py"


rule morphometry_template:
    input:
        template=lambda wildcards: template_record(LAYOUT, int(wildcards.round) - 1),
        warps=lambda w: round_records(LAYOUT, TEMPLATE_SCANS, int(w.round)),
    output:
        template_record(LAYOUT, "{round}"),
    log:
        study_log("morphometry-template-{round}"),
    wildcard_constraints:
        round="[1-9][0-9]*",
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=800, minutes=2 + len(SCANS) // 100),
    params:
        code=code_hash("morphometry_template.py"),
    script:
        "../scripts/morphometry_template.py"


rule morphometry_register:
    input:
        regions=LAYOUT.record("{scan}", "regions"),
        template=template_record(LAYOUT, TEMPLATE_ROUNDS),
    output:
        LAYOUT.record("{scan}", "registration"),
    log:
        scan_log("registration"),
    group:
        "registration"
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=800, minutes=5, seconds=10 // MORPHOMETRY.voxel_mm**3),
    params:
        rounds=TEMPLATE_ROUNDS,
        settings=settings_for(RegistrationSettings, config["morphometry"]),
        code=code_hash("morphometry_register.py"),
    script:
        "../scripts/morphometry_register.py"


rule morphometry_features:
    input:
        LAYOUT.record("{scan}", "registration"),
    output:
        LAYOUT.record("{scan}", "features"),
    log:
        scan_log("features"),
    group:
        "registration"
    conda:
        ENVIRONMENT
    resources:
        **needs(
            mem_mb=1000,
            minutes=3 + MORPHOMETRY.draws // 1000,
            seconds=1 + MORPHOMETRY.draws // 550 // MORPHOMETRY.voxel_mm**2,
        ),
    params:
        rounds=TEMPLATE_ROUNDS,
        draws=MORPHOMETRY.draws,
        seed=config["seed"],
        code=code_hash("morphometry_features.py"),
    script:
        "../scripts/morphometry_features.py"


rule morphometry_ensembles:
    input:
        cohort=COHORT,
        template=template_record(LAYOUT, TEMPLATE_ROUNDS),
        features=scan_records("features"),
    output:
        LAYOUT.analysis("morphometry"),
    log:
        study_log("morphometry"),
    conda:
        ENVIRONMENT
    resources:
        **needs(
            mem_mb=800 + len(SCANS) * MORPHOMETRY.models // 200,
            minutes=5 + len(SCANS) ** 2 // 10000,
            seconds=2 + MORPHOMETRY.models // 20 + len(SCANS) // 10,
        ),
    params:
        settings=settings_for(EnsembleSettings, config["morphometry"]),
        age=STUDY.column(config["adjustment"]["age_column"]),
        rounds=TEMPLATE_ROUNDS,
        seed=config["seed"],
        code=code_hash("morphometry_ensembles.py"),
    script:
        "../scripts/morphometry_ensembles.py"
