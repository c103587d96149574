from django.contrib import admin

from observations_app.models.survey_point import SurveyPoint
from openastro.core.admin import RecordAdmin


@admin.register(SurveyPoint)
class SurveyPointAdmin(RecordAdmin[SurveyPoint]):
    list_display = ["__str__", "target", "flux_njy", "limit_mag"]
    list_select_related = ["target"]
    search_fields = ["target__name"]
    ordering = ["target", "obs_mid"]
