"""Files in the devices' formats, written here from their specifications around a simulated ECG."""

import base64
import struct
import zlib

import numpy as np

PATIENT, BIRTH = "Roe", "19600201"


def counts(x, microvolts):
    return np.rint(np.nan_to_num(x * 1000 / microvolts, nan=-32_768)).astype("<i2")


def ishne(x, fs, claimed=None):
    header = bytearray(522)
    header[:8] = b"ISHNE1.0"
    struct.pack_into("<4I", header, 10, 6, claimed or x.shape[1], 522, 528)
    header[68 : 68 + len(PATIENT)] = PATIENT.encode()
    struct.pack_into(f"<{1 + len(x)}h", header, 156, len(x), *[6, 15, 1][: len(x)])
    struct.pack_into(f"<{len(x)}h", header, 206, *[1000] * len(x))
    struct.pack_into("<h", header, 272, fs)
    return bytes(header) + b"remark" + counts(x, 1).T.tobytes()


def atc(x, fs):
    def block(tag, data):
        body = tag + struct.pack("<I", len(data)) + data
        return body + struct.pack("<I", sum(body))

    blocks = [block(b"info", PATIENT.encode().ljust(264, b"\0"))]
    blocks += [block(b"fmt ", struct.pack("<BHHBH", 1, fs, 500, 0, 0)), block(b"avg ", bytes(900))]
    tags = (b"ecg ", b"ecg2")
    blocks += [block(tag, counts(own, 0.5).tobytes()) for tag, own in zip(tags, x, strict=False)]
    return b"ALIVE\0\0\0\5\0\0\0" + b"".join(blocks)


def _hl7_series(code, x, fs, head):
    leads = "".join(
        f'<component><sequence><code code="MDC_ECG_LEAD_{name}"/><value>'
        '<origin value="0.1" unit="mV"/><scale value="1" unit="uV"/>'
        f"<digits>{' '.join(map(str, counts(own, 1) - 100))}</digits>"
        "</value></sequence></component>"
        for name, own in zip(("II", "AVF"), x, strict=True)
    )
    return (
        f'<component><series><code code="{code}"/><component><sequenceSet><component><sequence>'
        f'<code code="TIME_ABSOLUTE"/><value><head value="{head}"/>'
        f'<increment value="{1000 / fs}" unit="ms"/></value></sequence></component>{leads}'
        "</sequenceSet></component></series></component>"
    )


def hl7(x, fs, heads=("20240101090000.000",)):
    series = [_hl7_series("REPRESENTATIVE_BEAT", x[:, :200], fs, heads[0])]
    series += [_hl7_series("RHYTHM", x, fs, head) for head in heads]
    person = f'<name>{PATIENT}</name><birthTime value="{BIRTH}"/>'
    return f'<AnnotatedECG xmlns="urn:hl7-org:v3">{person}{"".join(series)}</AnnotatedECG>'.encode()


def muse(x, fs):
    def lead(name, own):
        data = counts(own, 1).tobytes()
        return (
            f"<LeadData><LeadSampleCountTotal>{len(own)}</LeadSampleCountTotal>"
            "<LeadAmplitudeUnitsPerBit>1,0</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{name}</LeadID>"
            f"<LeadDataCRC32>{zlib.crc32(data)}</LeadDataCRC32>"
            f"<WaveFormData>{base64.encodebytes(data).decode()}</WaveFormData></LeadData>"
        )

    waveforms = "".join(
        f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>{fs // 10}</SampleBase>"
        f"<SampleExponent>1</SampleExponent>{lead('I', own[0])}{lead('II', own[1])}</Waveform>"
        for kind, own in (("Median", x[:, :300]), ("Rhythm", x))
    )
    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n'
        f"<RestingECG><PatientDemographics><PatientLastName>{PATIENT}é</PatientLastName>"
        f"<DateofBirth>{BIRTH}</DateofBirth></PatientDemographics>{waveforms}</RestingECG>"
    ).encode("latin-1")


def sierra(x, fs):
    data = base64.b64encode(counts(x, 1).tobytes()).decode()
    return (
        f'<restingecgdata xmlns="urn:example"><patient><lastname>{PATIENT}</lastname></patient>'
        f'<parsedwaveforms dataencoding="Base64" numberofleads="2" leadlabels="I II" '
        'resolution="1" '
        f'durationperchannel="{1000 * x.shape[1] // fs}" samplespersecond="{fs}">{data}'
        "</parsedwaveforms></restingecgdata>"
    ).encode("utf-16")


def labchart(x, fs, days=45_292.375, unit="mV", times=True):
    header = [
        f"Interval=\t{1 / fs} s",
        f"ExcelDateTime=\t{days:.16e}\t01/01/24 09:00:00.000000",
        "TimeFormat=\tStartOfBlock",
        "ChannelTitle=\tECG\tFlow",
        f"Range=\t2.000 {unit}\t500.0 mV",
        "UnitName=\t*\tL/min",
    ]
    scale = {"mV": 1, "V": 1e-3}[unit]
    rows = [f"{k / fs:.3f}\t" * times + f"{scale * value:.7f}\t1.5" for k, value in enumerate(x[0])]
    rows[9] += "\t#* stand up, 2=3"
    return ("\n".join(header + rows) + "\n").encode()
