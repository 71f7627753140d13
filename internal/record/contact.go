package record

// ContactLost is the Kind of a Note about a time in which messages may have been dropped.
const ContactLost = "contact-lost"
