"""A Kafka broker on loopback, which other processes can reach too."""

from confluent_kafka import Consumer, Producer, TopicPartition

TIMEOUT_S = 60


class Broker:
    """librdkafka's own mock broker. It lives as long as this object does."""

    def __init__(self, topics=()):
        config = {"test.mock.num.brokers": 1, "message.max.bytes": 4 * 2**20, "log_level": 3}
        self._producer = Producer(config)
        (broker,) = self._producer.list_topics(timeout=TIMEOUT_S).brokers.values()
        assert broker.host == "127.0.0.1"
        self.address = f"{broker.host}:{broker.port}"
        # Asking for a topic creates it. A reader finds one that appears later only in seconds.
        for topic in topics:
            self._producer.list_topics(topic, timeout=TIMEOUT_S)

    def publish(self, topic, *values, key=None):
        for value in values:
            self._producer.produce(topic, value, key=key, partition=0)
        assert self._producer.flush(TIMEOUT_S) == 0

    def committed(self, group_id, topic):
        """How many of the topic's messages the group has committed."""
        consumer = Consumer({"bootstrap.servers": self.address, "group.id": group_id})
        try:
            (position,) = consumer.committed([TopicPartition(topic, 0)], timeout=TIMEOUT_S)
        finally:
            consumer.close()
        return max(position.offset, 0)
