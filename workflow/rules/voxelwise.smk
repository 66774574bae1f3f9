# VOXELWISE: modulated grey matter in template space, and the TV-elastic net on it.

# As the cohort table spells them.
VOXELWISE_COVARIATES = [
    name if name == "icv_mm3" else STUDY.column(name)
    for name in dict.fromkeys(config["voxelwise"]["covariates"])
]
# The number of voxels, relative to the default.
VOXELWISE_SCALE = (1.5 / config["voxelwise"]["voxel_mm"]) ** 3


rule modulate:
    input:
        LAYOUT.record("{scan}", "tissues"),
    output:
        LAYOUT.record("{scan}", "modulate"),
    log:
        scan_log("modulate"),
    group:
        "scan"
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=int(600 + 500 * max(VOXELWISE_SCALE, 1)), minutes=1, seconds=2),
    params:
        voxel_mm=config["voxelwise"]["voxel_mm"],
        code=code_hash("modulate.py"),
    script:
        "../scripts/modulate.py"


rule voxelwise:
    input:
        cohort=COHORT if VOXELWISE_COVARIATES else MEMBERS,
        maps=scan_records("modulate"),
    output:
        LAYOUT.analysis("voxelwise"),
    log:
        study_log("voxelwise"),
    conda:
        ENVIRONMENT
    resources:
        **needs(
            mem_mb=int(700 + (200 + 2 * len(SCANS)) * VOXELWISE_SCALE),
            minutes=int(5 + (40 + len(SCANS) / 5) * VOXELWISE_SCALE),
        ),
    params:
        settings=config["voxelwise"] | {"covariates": VOXELWISE_COVARIATES},
        seed=config["seed"],
        code=code_hash("voxelwise.py"),
    script:
        "../scripts/voxelwise.py"
