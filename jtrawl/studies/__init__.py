"""The studies that a config can describe. Each is a dataclass whose fields are the config's keys."""

from jtrawl.studies.autocorrelation import AutocorrelationStudy
from jtrawl.studies.case import CaseStudy
from jtrawl.studies.max_lag import MaxLagStudy
from jtrawl.studies.network import NetworkStudy, SweepStudy, TrendStudy

STUDIES: dict[str, type] = {
    "case": CaseStudy,
    "autocorrelation": AutocorrelationStudy,
    "max-lag": MaxLagStudy,
    "sweep": SweepStudy,
    "network": NetworkStudy,
    "trend": TrendStudy,
}
