from django.contrib.auth.models import User


def test_real_processes_share_the_tests_database(start_stack):
    stack = start_stack()

    stack.wait_until_healthy()

    assert User.objects.get(username="admin").check_password(stack.admin_password)
    assert stack.processes("worker-frames")
    assert stack.stop() == 0
    assert "Warning" not in stack.log
