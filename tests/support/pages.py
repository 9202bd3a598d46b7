"""Fetching from the daemons' HTTP servers."""

from http.client import HTTPConnection
from urllib.parse import urlsplit

from prometheus_client.parser import text_string_to_metric_families


def fetch(url, path="/", method="GET", **headers):
    """The status and the body."""
    connection = HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def scrape(url):
    """Each sample's value, by its name and the values of its labels."""
    families = text_string_to_metric_families(fetch(url, "/metrics")[1])
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}
