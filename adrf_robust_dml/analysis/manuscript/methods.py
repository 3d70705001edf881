"""methods.md: the account of the method as a paragraph, and the works that it cites."""

from itertools import chain

from adrf_robust_dml.analysis.fitting import Analysis
from adrf_robust_dml.analysis.sections import method
from adrf_robust_dml.core.escaping import for_markdown

_WORKS = {
    "Chernozhukov et al., 2022": "Chernozhukov, V., Cinelli, C., Newey, W., Sharma, A. and "
    "Syrgkanis, V. (2022). Long story short: omitted variable bias in causal machine learning. "
    "NBER Working Paper 30302.",
    "Cinelli and Hazlett, 2020": "Cinelli, C. and Hazlett, C. (2020). Making sense of sensitivity: "
    "extending omitted variable bias. *Journal of the Royal Statistical Society, Series B*, "
    "82(1), 39-67.",
    "Gasparrini et al., 2010": "Gasparrini, A., Armstrong, B. and Kenward, M. G. (2010). "
    "Distributed lag non-linear models. *Statistics in Medicine*, 29(21), 2224-2234.",
    "Kennedy et al., 2017": "Kennedy, E. H., Ma, Z., McHugh, M. D. and Small, D. S. (2017). "
    "Non-parametric methods for doubly robust estimation of continuous treatment effects. "
    "*Journal of the Royal Statistical Society, Series B*, 79(4), 1229-1245.",
    "Künzel et al., 2019": "Künzel, S. R., Sekhon, J. S., Bickel, P. J. and Yu, B. (2019). "
    "Metalearners for estimating heterogeneous treatment effects using machine learning. "
    "*Proceedings of the National Academy of Sciences*, 116(10), 4156-4165.",
    "Rubin and van der Laan, 2007": "Rubin, D. and van der Laan, M. J. (2007). A doubly robust "
    "censoring unbiased transformation. *The International Journal of Biostatistics*, 3(1).",
    "Uehara's SHIFT": "Uehara, E. SHIFT: robust double machine learning for average dose-response "
    "functions under heavy-tailed contamination.",
    "VanderWeele and Ding, 2017": "VanderWeele, T. J. and Ding, P. (2017). Sensitivity analysis in "
    "observational research: introducing the E-value. *Annals of Internal Medicine*, 167(4), "
    "268-274.",
}


def as_markdown(analysis: Analysis) -> str:
    """The text of methods.md: one paragraph, or with several treatments one for each fit."""
    paragraphs = [list(chain(*method.topics(each))) for each in analysis.fitted]
    paragraphs[0][:0] = method.sample(analysis)
    paragraphs[-1] += [
        "A causal reading assumes that the covariates hold every common cause of dose and outcome.",
        method.software(analysis),
    ]
    text = "\n\n".join(for_markdown(" ".join(sentences)) for sentences in paragraphs)
    cited = "".join(f"- {work}\n" for key, work in _WORKS.items() if key in text)
    return f"{text}\n" + f"\nReferences\n\n{cited}" * bool(cited)
