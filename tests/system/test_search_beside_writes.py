"""A search neither waits for a long write nor spoils the index that another is making."""

SEARCH_WHILE_INDEXING = """
from threading import Thread
from django.db import connection, transaction
from billing import search
from billing.models import MeterPoint, SearchWord

def look(term):
    print(len(search.points_with(term, MeterPoint.objects.all(), 5)), end=" ")
    connection.close()

def look_beside(term):
    clerk = Thread(target=look, args=[term])
    clerk.start()
    clerk.join()

points = MeterPoint.objects.filter(pk=MeterPoint.objects.earliest("pk").pk)
points.update(street="Altweg")
search.index_all()
points.update(street="Neuweg")
with transaction.atomic():
    search.index_some()
    look_beside("altweg")  # It would wait for ever: this transaction ends only after it.
look_beside("altweg")
look_beside("neuweg")
print(SearchWord.objects.filter(word="neuweg").count())
"""


def test_a_search_answers_from_the_old_index_while_it_is_renewed(city):
    assert city.python(SEARCH_WHILE_INDEXING) == "1 0 1 1"
