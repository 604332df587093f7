"""Audited day-ahead schedules and feeder restoration plans.

The names in `__init__.pyi` are the whole public interface. Each is imported when it is first used.
The packages below are private, but for `dags`. See docs/explanation/architecture.md.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
