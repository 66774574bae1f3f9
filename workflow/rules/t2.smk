# T2: each visit's T2 is aligned to its T1 around both hippocampi, or set aside.

from hippobayes.pipeline.sources import fingerprint


rule align_t2:
    input:
        tissues=LAYOUT.record("{scan}", "tissues"),
    output:
        LAYOUT.record("{scan}", "t2"),
    log:
        scan_log("t2"),
    group:
        "scan"
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=1200, minutes=2, seconds=3),
    params:
        sources=lambda wildcards: STUDY.t2[wildcards.scan],
        state=lambda wildcards: list(map(fingerprint, STUDY.t2[wildcards.scan])),
        code=code_hash("align_t2.py"),
    script:
        "../scripts/align_t2.py"
