from django.contrib import admin

from openastro.dashboard.admin import mail, moderation

__all__ = ["mail", "moderation"]

admin.site.site_header = admin.site.site_title = "OpenAstro"
admin.site.index_title = "Run the network"
# The lists need the width, and the breadcrumbs lead to every screen.
admin.site.enable_nav_sidebar = False
