"""Run by QGIS's own Python: draws a GeoPackage with its stored styles, and prints what each layer showed."""

import json
import sys

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsMapRendererParallelJob,
    QgsMapSettings,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize

package, picture, *names = sys.argv[1:]
application = QgsApplication([], False)
application.initQgis()
layers = {name: QgsVectorLayer(f"{package}|layername={name}", name, "ogr") for name in names}


def drawn(chosen, size):
    settings = QgsMapSettings()
    settings.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    settings.setLayers(chosen)
    settings.setOutputSize(QSize(size, size))
    settings.setExtent(layers["demand"].extent())
    job = QgsMapRendererParallelJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage()


found = {}
for name, layer in layers.items():
    image = drawn([layer], 400)
    rules = layer.renderer().rootRule().children()
    found[name] = {
        "on": [rule.label() for rule in rules if rule.active()],
        "colours": sorted({f"#{image.pixel(x, y) & 0xFFFFFF:06x}" for x in range(400) for y in range(400)}),
    }
drawn(list(layers.values()), 1100).save(picture)
print(json.dumps(found))
