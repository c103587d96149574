import sys

from openastro_client.commands import main

sys.exit(main())
