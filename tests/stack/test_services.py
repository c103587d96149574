from django.contrib.auth.models import User
from django.core.cache import cache
from django.db import connection


def test_tests_run_on_real_postgresql_and_redis(db, redis_client):
    User.objects.create(username="ada")
    cache.set("greeting", "hello")

    assert connection.pg_version >= 160000
    assert redis_client.keys("*greeting")


def test_admin_and_its_static_files_are_served(admin_client):
    assert admin_client.get("/admin/").status_code == 200
    assert admin_client.get("/static/admin/css/base.css").status_code == 200
