"""The codes that the official rules accept for currencies, countries and electronic addresses."""

from functools import cache

from babel import Locale

from gridtoll.schemas.settings import Profile


def _codes(text: str) -> frozenset[str]:
    return frozenset(text.split())


# ISO 4217 as EN 16931 has it. Babel also knows withdrawn currencies, such as HRK and BGN.
_CURRENCIES = _codes("""
    AED AFN ALL AMD AOA ARS AUD AWG AZN BAM BBD BDT BHD BIF BMD BND BOB BOV BRL BSD BTN BWP BYN BZD
    CAD CDF CHE CHF CHW CLF CLP CNH CNY COP COU CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD
    FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS
    KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK
    MXN MXV MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR
    SBD SCR SDG SEK SGD SHP SLE SOS SRD SSP STD SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH
    UGX USD USN UYI UYU UYW UZS VED VES VND VUV WST XAF XAG XAU XBA XBB XBC XBD XCD XCG XDR XOF XPD
    XPF XPT XSU XTS XUA XXX YER ZAR ZMW ZWG
""")
_PEPPOL_CURRENCIES = _CURRENCIES - {"STD"}

# Electronic address schemes (EAS). EN 16931 also has those that Peppol has retired or never had.
_PEPPOL_SCHEMES = _codes("""
    0002 0007 0009 0060 0088 0096 0097 0106 0130 0135 0142 0151 0158 0183 0184 0188 0190 0191 0192
    0195 0196 0198 0199 0200 0201 0204 0208 0209 0210 0211 0216 0218 0221 0225 0230 0235 0240 0242
    0244 0245 0246 0248 9910 9913 9914 9915 9918 9919 9920 9922 9923 9924 9925 9926 9927 9928 9929
    9930 9931 9932 9933 9934 9935 9936 9937 9938 9939 9940 9941 9942 9943 9944 9945 9946 9947 9948
    9949 9950 9951 9952 9953 9957 9959
""")
_SCHEMES = _PEPPOL_SCHEMES | _codes("""
    0037 0147 0154 0170 0177 0193 0194 0202 0203 0205 0212 0213 0215 0217 0219 0220 AN AQ AS AU EM
""")

# Regions that Unicode names but ISO 3166 does not.
_NO_COUNTRIES = _codes("EU EZ UN QO ZZ XA XB XK AC CP CQ DG EA IC TA")


def currencies(profile: Profile) -> frozenset[str]:
    return _PEPPOL_CURRENCIES if profile == "peppol" else _CURRENCIES


def endpoint_schemes(profile: Profile) -> frozenset[str]:
    return _PEPPOL_SCHEMES if profile == "peppol" else _SCHEMES


@cache
def countries() -> frozenset[str]:
    """The two-letter country codes of ISO 3166."""
    return frozenset(filter(str.isalpha, map(str, Locale("en").territories))) - _NO_COUNTRIES


def vat_prefixes() -> frozenset[str]:
    """What a VAT id may start with: a country's code, EL for Greece or XI for Northern Ireland."""
    return countries() | {"EL", "XI"}
