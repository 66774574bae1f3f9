# TISSUES: conform each scan, then unified segmentation, QC and mask volumetry.

from hippobayes.tissues.settings import TissueSettings

TISSUES = TissueSettings(**config["tissues"])
TISSUE_FILES = list(filter(None, [TISSUES.priors, TISSUES.mask]))

if TISSUE_FILES and workflow.is_main_process:
    from hippobayes.tissues.priors import chosen_template

    chosen_template(TISSUES.priors, TISSUES.mask, TISSUES.space)


rule conform:
    input:
        source=LAYOUT.record("{scan}", "source"),
    output:
        LAYOUT.record("{scan}", "conform"),
    log:
        scan_log("conform"),
    group:
        "scan"
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=1200, minutes=1),
    params:
        code=code_hash("conform.py"),
    script:
        "../scripts/conform.py"


rule tissues:
    input:
        conformed=LAYOUT.record("{scan}", "conform"),
        replacements=TISSUE_FILES,
    output:
        LAYOUT.record("{scan}", "tissues"),
    log:
        scan_log("tissues"),
    group:
        "scan"
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=1200, minutes=2, seconds=6),
    params:
        settings=settings_for(
            TissueSettings, config["tissues"], without=["make_priors"]
        ),
        code=code_hash("tissues.py"),
    script:
        "../scripts/tissues.py"


rule tissue_priors:
    input:
        members=MEMBERS,
        fits=scan_records("tissues"),
    output:
        LAYOUT.analysis("tissue_priors"),
    log:
        study_log("tissue_priors"),
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=1600, minutes=5 + len(SCANS) // 6),
    params:
        code=code_hash("tissue_priors.py"),
    script:
        "../scripts/tissue_priors.py"
