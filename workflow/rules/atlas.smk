# ATLAS: the default atlas, the file that the config names, or one built from label images.

from hippobayes.atlas.selection import atlas_in_use
from hippobayes.atlas.settings import AtlasSettings

TRACINGS = config["atlas"]["labels"]
BUILT_ATLAS = LAYOUT.root / "atlas.npz"
ATLAS = str(atlas_in_use(AtlasSettings(**config["atlas"]), BUILT_ATLAS))


rule build_atlas:
    input:
        labels=TRACINGS,
        scans=config["atlas"]["scans"],
        table=config["atlas"]["table"] or [],
    output:
        BUILT_ATLAS,
    log:
        study_log("build_atlas"),
    conda:
        ENVIRONMENT
    resources:
        **needs(mem_mb=1000 + 40 * len(TRACINGS), minutes=5 + len(TRACINGS)),
    params:
        vertices=config["atlas"]["vertices"],
        contrast=config["atlas"]["contrast"],
        code=code_hash("build_atlas.py"),
    script:
        "../scripts/build_atlas.py"
