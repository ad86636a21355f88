"""Events on their way out of a service and into one: by Kafka, or from stream to stream."""
