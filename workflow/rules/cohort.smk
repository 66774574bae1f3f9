# Cohort statistics: norms and change for every study, and the analyses of groups.
# The scores of morphometry and of the voxelwise model join those of the volumes in `classify`.

from hippobayes.cohort.planning import (
    JOINED,
    classify_settings,
    freesurfer_files,
    norm_settings,
    prognosis_settings,
)

COHORT_NEEDS = needs(mem_mb=600 + len(SCANS) // 4, minutes=5 + len(SCANS) // 200)
SAVED_ADJUSTMENT = [path for path in [config["adjustment"]["reference"]] if path]
SUBJECTS_DIR = config["freesurfer"]["subjects_dir"] or STUDY.subjects_dir


rule norms:
    input:
        usable=USABLE,
        cohort=COHORT,
        volumes=VOLUMES,
        reference=lambda wildcards: SAVED_ADJUSTMENT,
    output:
        LAYOUT.analysis("norms"),
    log:
        study_log("norms"),
    conda:
        ENVIRONMENT
    resources:
        **COHORT_NEEDS,
    params:
        settings=norm_settings(config, STUDY.column),
        code=code_hash("norms.py"),
    script:
        "../scripts/norms.py"


rule classify:
    input:
        cohort=COHORT,
        volumes=VOLUMES,
        labels=LAYOUT.label_table,
        joined=lambda wildcards: [
            LAYOUT.analysis(name) for name in JOINED if planned(name)
        ],
        freesurfer=lambda wildcards: freesurfer_files(SUBJECTS_DIR),
    output:
        LAYOUT.analysis("classify"),
    log:
        study_log("classify"),
    conda:
        ENVIRONMENT
    resources:
        **COHORT_NEEDS,
    params:
        settings=classify_settings(config, STUDY.column),
        joined=lambda wildcards: [name for name in JOINED if planned(name)],
        subjects_dir=lambda wildcards: SUBJECTS_DIR,
        code=code_hash("classify.py"),
    script:
        "../scripts/classify.py"


rule prognosis:
    input:
        cohort=COHORT,
        volumes=VOLUMES,
        reference=lambda wildcards: SAVED_ADJUSTMENT,
    output:
        LAYOUT.analysis("prognosis"),
    log:
        study_log("prognosis"),
    conda:
        ENVIRONMENT
    resources:
        **COHORT_NEEDS,
    params:
        settings=prognosis_settings(config, STUDY.column),
        code=code_hash("prognosis.py"),
    script:
        "../scripts/prognosis.py"


if not planned("classify") and any(map(planned, JOINED)):
    RESULTS.append(LAYOUT.analysis("classify"))
