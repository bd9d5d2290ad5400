"""Real days from open data services, checked by the importer. Each market is one module."""

from pvstorage_env.downloading.driver import download, download_denmark
from pvstorage_env.downloading.published import Comparison, compare_with_published

__all__ = ["Comparison", "compare_with_published", "download", "download_denmark"]
