from django.urls import path

from observations_app.api import (
    frames,
    imports,
    light_curves,
    observations,
    results,
    stats,
    withdrawals,
)

urlpatterns = [
    path("api/v1/observations", observations.ObservationList.as_view()),
    path("api/v1/observations/batch", observations.ObservationBatch.as_view()),
    path("api/v1/observations/import", imports.PhotometryImport.as_view()),
    path("api/v1/observations/<uuid:obs_id>", observations.ObservationDetail.as_view()),
    path("api/v1/observations/<uuid:obs_id>/fits", frames.ObservationFile.as_view()),
    path("api/v1/observations/<uuid:obs_id>/restore", withdrawals.ObservationRestore.as_view()),
    path("api/v1/imports/<uuid:import_id>", withdrawals.Import.as_view()),
    path("api/v1/imports/<uuid:import_id>/restore", withdrawals.ImportRestore.as_view()),
    path("api/v1/nights/<str:night>", withdrawals.Night.as_view()),
    path("api/v1/nights/<str:night>/restore", withdrawals.NightRestore.as_view()),
    path("api/v1/files", frames.FrameList.as_view()),
    path("api/v1/files/<uuid:frame_id>", frames.FrameDetail.as_view(), name="frame"),
    path(
        "api/v1/files/<uuid:frame_id>/preview", frames.FramePreview.as_view(), name="frame-preview"
    ),
    path("api/v1/files/<uuid:frame_id>/fits", frames.FrameFile.as_view(), name="frame-file"),
    path("api/v1/lightcurve/<uuid:target_id>", light_curves.LightCurve.as_view()),
    path(
        "api/v1/lightcurve/<uuid:target_id>/export",
        light_curves.LightCurveExport.as_view(),
        name="light-curve-export",
    ),
    path(
        "api/v1/astrometry/<uuid:target_id>",
        light_curves.AstrometryExport.as_view(),
        name="astrometry-export",
    ),
    path("api/v1/results/<uuid:target_id>", results.ResultList.as_view(), name="results"),
    path(
        "api/v1/results/<uuid:target_id>/<uuid:result_id>",
        results.ResultDetail.as_view(),
        name="result",
    ),
    path(
        "api/v1/results/<uuid:target_id>/<uuid:result_id>/export",
        results.ResultDownload.as_view(),
        name="result-download",
    ),
    path("api/v1/sites/<uuid:site_id>/stats", stats.SiteStats.as_view()),
]
