"""The side of the road that traffic keeps to."""

from tidepath.network.roads import Roads

_LEFT_HAND_ZONES = {
    "Africa": "Blantyre Dar_es_Salaam Gaborone Harare Johannesburg Kampala Lusaka Maputo Maseru "
    "Mbabane Nairobi Windhoek",
    "America": "Anguilla Antigua Barbados Cayman Dominica Grand_Turk Grenada Guyana Jamaica "
    "Montserrat Nassau Paramaribo Port_of_Spain St_Kitts St_Lucia St_Thomas St_Vincent Tortola",
    "Asia": "Bangkok Brunei Colombo Dhaka Dili Famagusta Hong_Kong Jakarta Jayapura Karachi "
    "Kathmandu Kolkata Kuala_Lumpur Kuching Macau Makassar Nicosia Pontianak Singapore Thimphu "
    "Tokyo",
    "Atlantic": "Bermuda St_Helena Stanley",
    "Europe": "Dublin Guernsey Isle_of_Man Jersey London Malta",
    "Indian": "Mahe Maldives Mauritius",
    "Pacific": "Apia Auckland Chatham Fiji Guadalcanal Port_Moresby Rarotonga Tongatapu",
}


def keeps_left(timezone: str) -> bool:
    area, _, city = timezone.partition("/")
    return area == "Australia" or city in _LEFT_HAND_ZONES.get(area, "").split()


def keeps_left_on(roads: Roads, link: int, timezone: str) -> bool:
    """As the map or the import's config says; in a network that has neither, by the time zone."""
    return bool(roads.link_keeps_left[link]) if len(roads.link_keeps_left) else keeps_left(timezone)
