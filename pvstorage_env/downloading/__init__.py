"""Real days from open data services, checked by the importer."""

from pvstorage_env.downloading.denmark import download_denmark

__all__ = ["download_denmark"]
